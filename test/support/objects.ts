// Short forms of the objects that tests use most.
export const image = "lab.local/busybox:1";

export const configMap = (name, data = { key: "value" }, metadata = {}) => ({
  apiVersion: "v1",
  kind: "ConfigMap",
  metadata: { name, ...metadata },
  data,
});

export const secret = (name, stringData = { password: "hunter2" }, metadata = {}) => ({
  apiVersion: "v1",
  kind: "Secret",
  metadata: { name, ...metadata },
  stringData,
});

export const podTemplate = (app, spec = {}) => ({
  metadata: { labels: { app } },
  spec: { containers: [{ name: "main", image }], ...spec },
});

export const pod = (name, spec = {}, metadata = {}) => ({
  apiVersion: "v1",
  kind: "Pod",
  metadata: { name, ...metadata },
  spec: podTemplate(name, spec).spec,
});

export const workload = (kind, name, spec = {}, podSpec = {}) => ({
  apiVersion: "apps/v1",
  kind,
  metadata: { name },
  spec: { selector: { matchLabels: { app: name } }, template: podTemplate(name, podSpec), ...spec },
});

export const service = (name, spec = {}, metadata = {}) => ({
  apiVersion: "v1",
  kind: "Service",
  metadata: { name, ...metadata },
  spec: { selector: { app: name }, ports: [{ port: 80 }], ...spec },
});

export const claim = (name, spec = {}, metadata = {}) => ({
  apiVersion: "v1",
  kind: "PersistentVolumeClaim",
  metadata: { name, ...metadata },
  spec: { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } }, ...spec },
});

/** A claim and a hand-made volume that bind to each other. */
export const boundClaim = (namespace, name, volumeSpec = {}) => [
  {
    apiVersion: "v1",
    kind: "PersistentVolume",
    metadata: { name: `${namespace}-${name}` },
    spec: {
      capacity: { storage: "1Gi" },
      accessModes: ["ReadWriteOnce"],
      storageClassName: "manual",
      persistentVolumeReclaimPolicy: "Retain",
      csi: { driver: "nothing.example.com", volumeHandle: `${namespace}-${name}` },
      // Otherwise a claim that another test left pending could take it first.
      claimRef: { namespace, name },
      ...volumeSpec,
    },
  },
  claim(name, { storageClassName: "manual", volumeName: `${namespace}-${name}` }),
];

export const crdVersion = (name, more = {}) => ({
  name,
  served: true,
  storage: true,
  schema: { openAPIV3Schema: { type: "object", "x-kubernetes-preserve-unknown-fields": true } },
  ...more,
});

/** The CRD of the kind Widget in a group. */
export const widgetCrd = (group, spec = {}) => ({
  apiVersion: "apiextensions.k8s.io/v1",
  kind: "CustomResourceDefinition",
  metadata: { name: `widgets.${group}` },
  spec: {
    group,
    scope: "Namespaced",
    names: { plural: "widgets", kind: "Widget" },
    versions: [crdVersion("v1", { subresources: { status: {} } })],
    ...spec,
  },
});

export const widget = (group, name, spec = { size: 1 }, metadata = {}) => ({
  apiVersion: `${group}/v1`,
  kind: "Widget",
  metadata: { name, ...metadata },
  spec,
});

export const ownedBy = ({ apiVersion, kind, metadata: { name, uid } }, more = {}) => ({
  ownerReferences: [{ apiVersion, kind, name, uid, ...more }],
});

export function ingress(name, hosts) {
  const http = { paths: [{ path: "/", pathType: "Prefix", backend: { service: { name, port: { number: 80 } } } }] };
  return {
    apiVersion: "networking.k8s.io/v1",
    kind: "Ingress",
    metadata: { name },
    spec: { tls: [{ hosts, secretName: "tls" }], rules: hosts.map((host) => ({ host, http })) },
  };
}

const rbac = "rbac.authorization.k8s.io";

export const clusterRole = (name, more = {}, metadata = {}) => ({
  apiVersion: `${rbac}/v1`,
  kind: "ClusterRole",
  metadata: { name, ...metadata },
  rules: [{ apiGroups: [""], resources: ["pods"], verbs: ["get"] }],
  ...more,
});

/** Gives a ClusterRole to subjects. `kind` is RoleBinding or ClusterRoleBinding. */
export const binding = (kind, name, role, subjects) => ({
  apiVersion: `${rbac}/v1`,
  kind,
  metadata: { name },
  roleRef: { apiGroup: rbac, kind: "ClusterRole", name: role },
  subjects,
});

export const storageClass = (name, metadata = {}) => ({
  apiVersion: "storage.k8s.io/v1",
  kind: "StorageClass",
  metadata: { name, ...metadata },
  provisioner: "nothing.example.com",
});

/** The CRD of any kind, which takes any content. */
export const crdOf = (group, kind) => ({
  ...widgetCrd(group, { names: { plural: `${kind.toLowerCase()}s`, kind } }),
  metadata: { name: `${kind.toLowerCase()}s.${group}` },
});

export const custom = (group, kind, name, spec = {}, metadata = {}) => ({
  ...widget(group, name, spec, metadata),
  kind,
});

export const networkPolicy = (name, spec = {}) => ({
  apiVersion: "networking.k8s.io/v1",
  kind: "NetworkPolicy",
  metadata: { name },
  spec: { podSelector: {}, ...spec },
});
