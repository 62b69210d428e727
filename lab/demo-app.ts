import type { KubeObject } from "../engine/base/object.js";

export const demoNamespace = "shop";

function object(apiVersion: string, kind: string, name: string, body: object = {}): KubeObject {
  return { apiVersion, kind, metadata: { name, namespace: demoNamespace }, ...body };
}

function runs(app: string, spec: object): object {
  const containers = [
    { name: app, image: `example.com/${app}:1.4`, envFrom: [{ configMapRef: { name: "settings" } }] },
  ];
  const template = { metadata: { labels: { app } }, spec: { serviceAccountName: "shop", containers } };
  return { spec: { selector: { matchLabels: { app } }, template, ...spec } };
}

const rbac = "rbac.authorization.k8s.io";

/** A small application, in the order in which it can be created. */
export const demoApp: KubeObject[] = [
  { apiVersion: "v1", kind: "Namespace", metadata: { name: demoNamespace, labels: { team: "checkout" } } },
  object("v1", "ConfigMap", "settings", { data: { CURRENCY: "EUR" } }),
  object("v1", "Secret", "payments", { stringData: { apiKey: "only-a-demo" } }),
  object("v1", "ServiceAccount", "shop"),
  object(`${rbac}/v1`, "Role", "read-settings", {
    rules: [{ apiGroups: [""], resources: ["configmaps"], verbs: ["get"] }],
  }),
  object(`${rbac}/v1`, "RoleBinding", "read-settings", {
    roleRef: { apiGroup: rbac, kind: "Role", name: "read-settings" },
    subjects: [{ kind: "ServiceAccount", name: "shop", namespace: demoNamespace }],
  }),
  object("v1", "Service", "web", { spec: { selector: { app: "web" }, ports: [{ port: 80 }] } }),
  object("v1", "Service", "cache", {
    spec: { selector: { app: "cache" }, clusterIP: "None", ports: [{ port: 6379 }] },
  }),
  object("apps/v1", "Deployment", "web", runs("web", { replicas: 2 })),
  object("apps/v1", "StatefulSet", "cache", runs("cache", { replicas: 1, serviceName: "cache" })),
  object("networking.k8s.io/v1", "NetworkPolicy", "cache", {
    spec: {
      podSelector: { matchLabels: { app: "cache" } },
      ingress: [{ from: [{ podSelector: { matchLabels: { app: "web" } } }] }],
    },
  }),
];
