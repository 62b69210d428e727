// The objects that every contender saves and restores. The same on each run.
import { createHash } from "node:crypto";
import type { Fields } from "../engine/base/object.js";

/** One create request. */
export interface Creation {
  path: string;
  object: object;
}

export interface DataKind {
  apiVersion: string;
  kind: string;
  plural: string;
  content(name: string, filler: (bytes: number) => string, index: number, namespace: string): Fields;
}

export const namespacePrefix = "bench-";
const objectsPerNamespace = 200;
// The API server counts all Service addresses each time that it gives out one, which takes it 20 minutes for 25,000.
const namespacesWithAddresses = 100;
const rbac = "rbac.authorization.k8s.io";

const secrets: DataKind = {
  apiVersion: "v1",
  kind: "Secret",
  plural: "secrets",
  content: (_name, filler, index) => ({ stringData: { token: filler(100 + ((index * 37) % 900)) } }),
};

/** Custom resources come last: the API server holds back writes to a kind whose CRD is only seconds old. */
export const dataKinds: DataKind[] = [
  {
    apiVersion: "v1",
    kind: "ConfigMap",
    plural: "configmaps",
    content: (_name, filler, index) => ({ data: { "app.conf": filler(100 + ((index * 61) % 1400)) } }),
  },
  secrets,
  { apiVersion: "v1", kind: "ServiceAccount", plural: "serviceaccounts", content: () => ({}) },
  {
    apiVersion: "v1",
    kind: "Service",
    plural: "services",
    content: (app, _filler, _index, namespace) => ({
      spec: {
        selector: { app },
        ports: [{ name: "http", port: 80, targetPort: 8080 }],
        ...(Number(namespace.slice(namespacePrefix.length)) >= namespacesWithAddresses && { clusterIP: "None" }),
      },
    }),
  },
  {
    apiVersion: "apps/v1",
    kind: "Deployment",
    plural: "deployments",
    content: (app, filler) => ({
      spec: {
        selector: { matchLabels: { app } },
        template: {
          metadata: { labels: { app } },
          spec: { containers: [{ name: "main", image: "lab.local/app:1", env: [{ name: "ID", value: filler(32) }] }] },
        },
      },
    }),
  },
  {
    apiVersion: `${rbac}/v1`,
    kind: "Role",
    plural: "roles",
    content: () => ({ rules: [{ apiGroups: [""], resources: ["configmaps", "secrets"], verbs: ["get", "list"] }] }),
  },
  {
    apiVersion: `${rbac}/v1`,
    kind: "RoleBinding",
    plural: "rolebindings",
    content: (name) => ({
      roleRef: { apiGroup: rbac, kind: "Role", name },
      subjects: [{ kind: "ServiceAccount", name }],
    }),
  },
  {
    apiVersion: "bench.example.com/v1",
    kind: "Widget",
    plural: "widgets",
    content: (_name, filler, index) => ({ spec: { size: index, notes: filler(100 + ((index * 43) % 1000)) } }),
  },
];

const widgetCrd: Creation = {
  path: "/apis/apiextensions.k8s.io/v1/customresourcedefinitions",
  object: {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: "widgets.bench.example.com" },
    spec: {
      group: "bench.example.com",
      scope: "Namespaced",
      names: { plural: "widgets", kind: "Widget" },
      versions: [
        {
          name: "v1",
          served: true,
          storage: true,
          schema: { openAPIV3Schema: { type: "object", "x-kubernetes-preserve-unknown-fields": true } },
        },
      ],
    },
  },
};

/** `foundation` must exist before `objects` can. */
export interface DataSet {
  count: number;
  foundation: Creation[];
  objects(): Iterable<Creation>;
}

/** Equally many of each kind, 200 to a namespace. */
export function mixedObjects(count: number): DataSet {
  return spread(dataKinds, count / objectsPerNamespace, objectsPerNamespace / dataKinds.length);
}

export function largeSecrets(count: number, bytes: number): DataSet {
  const large: DataKind = { ...secrets, content: (_name, filler) => ({ stringData: { blob: filler(bytes) } }) };
  return spread([large], count / 100, 100);
}

/** One of each kind in each namespace. Only those of the first namespace have the label `tenant=bench-0`. */
export function oneOfEachKind(namespaces: number): DataSet {
  return spread(dataKinds, namespaces, 1);
}

export function collectionPath({ apiVersion, plural }: DataKind, namespace?: string): string {
  const root = apiVersion === "v1" ? "/api" : "/apis";
  return `${root}/${apiVersion}${namespace ? `/namespaces/${namespace}` : ""}/${plural}`;
}

function spread(kinds: DataKind[], namespaceCount: number, each: number): DataSet {
  const namespaces = Array.from({ length: namespaceCount }, (_, index) => namespacePrefix + index);
  return {
    count: kinds.length * namespaceCount * each,
    foundation: [
      widgetCrd,
      ...namespaces.map((name) => ({ path: "/api/v1/namespaces", object: { metadata: { name } } })),
    ],
    *objects(): Generator<Creation> {
      for (const kind of kinds)
        for (const namespace of namespaces)
          for (let index = 0; index < each; index++) yield creation(kind, namespace, index);
    },
  };
}

function creation(dataKind: DataKind, namespace: string, index: number): Creation {
  const { apiVersion, kind } = dataKind;
  const name = `app-${index}`;
  // Differs in every object, so that compression cannot make it vanish.
  const filler = (bytes: number): string =>
    createHash("shake128", { outputLength: Math.ceil(bytes * 0.75) })
      .update(kind + namespace + name)
      .digest("base64");
  const metadata = { name, namespace, labels: { app: name, tenant: namespace } };
  return {
    path: collectionPath(dataKind, namespace),
    object: { apiVersion, kind, metadata, ...dataKind.content(name, filler, index, namespace) },
  };
}
