import * as pulumi from "@pulumi/pulumi";
import { moverServiceAccount } from "../../engine/spec/movers.js";
import { engineLabels, metadataOf, type EngineContext, unsavedLabels } from "./engine-context.js";
import { kubernetes } from "./sdk.js";

export const serverServiceAccount = "lifeboat";

const apiGroup = "rbac.authorization.k8s.io";
// A backup reads every kind, and a restore writes every kind, roles and their bindings included.
const everything = { apiGroups: ["*"], resources: ["*"], verbs: ["*"] };
const groupSnapshots = "groupsnapshot.storage.k8s.io";
const reading = ["get", "list"];
const managing = [...reading, "create", "patch", "delete"];

/** What belongs to no namespace, and a server needs to save and fill the volumes of its own. */
export const confinedClusterRules: {
  apiGroups: string[];
  resources: string[];
  verbs: string[];
  resourceNames?: string[];
}[] = [
  // Its UID tells this cluster's backups from another's.
  { apiGroups: [""], resources: ["namespaces"], resourceNames: ["kube-system"], verbs: ["get"] },
  { apiGroups: [""], resources: ["nodes"], verbs: reading },
  { apiGroups: ["apiextensions.k8s.io"], resources: ["customresourcedefinitions"], verbs: reading },
  { apiGroups: ["storage.k8s.io"], resources: ["storageclasses", "csidrivers", "csinodes"], verbs: reading },
  { apiGroups: ["snapshot.storage.k8s.io"], resources: ["volumesnapshotclasses"], verbs: reading },
  { apiGroups: [""], resources: ["persistentvolumes"], verbs: managing },
  { apiGroups: ["snapshot.storage.k8s.io"], resources: ["volumesnapshotcontents"], verbs: managing },
  { apiGroups: [groupSnapshots], resources: ["volumegroupsnapshotclasses"], verbs: reading },
  { apiGroups: [groupSnapshots], resources: ["volumegroupsnapshotcontents"], verbs: managing },
  { apiGroups: [groupSnapshots], resources: ["volumegroupsnapshotcontents/status"], verbs: ["patch"] },
];

/** Creates both service accounts, and the server's rights. Movers get none. */
export function createAccess(context: EngineContext): pulumi.Resource[] {
  const { children, spec, namespace } = context;
  const { core, rbac } = kubernetes();
  const server = children.add("serviceAccount", core.v1.ServiceAccount, {
    metadata: { ...metadataOf(context, serverServiceAccount), annotations: spec.serviceAccountAnnotations },
  });
  const mover = children.add("moverServiceAccount", core.v1.ServiceAccount, {
    metadata: { ...metadataOf(context, moverServiceAccount), annotations: spec.moverServiceAccountAnnotations },
    automountServiceAccountToken: false,
  });
  const metadata = { name: pulumi.interpolate`lifeboat:${namespace}`, labels: engineLabels };
  const subjects = [{ kind: "ServiceAccount", name: server.metadata.name, namespace }];
  const rules = spec.namespaces ? confinedClusterRules : [everything, { nonResourceURLs: ["*"], verbs: ["get"] }];
  const role = children.add("clusterRole", rbac.v1.ClusterRole, { metadata, rules });
  const binding = children.add("clusterRoleBinding", rbac.v1.ClusterRoleBinding, {
    metadata,
    roleRef: { apiGroup, kind: "ClusterRole", name: role.metadata.name },
    subjects,
  });
  // No namespace can have the name `_engine`.
  const reached: Record<string, pulumi.Input<string>> = spec.namespaces
    ? { _engine: namespace, ...Object.fromEntries(spec.namespaces.map((one) => [one, one])) }
    : {};
  const bindings = Object.entries(reached).map(([suffix, inNamespace]) => {
    // Apart from the engine's own, whose namespace may be among them.
    const name = suffix === "_engine" ? "lifeboat" : metadata.name;
    const local = { name, namespace: inNamespace, labels: unsavedLabels };
    const made = children.add("role", rbac.v1.Role, { metadata: local, rules: [everything] }, { suffix });
    const roleRef = { apiGroup, kind: "Role", name: made.metadata.name };
    return children.add("roleBinding", rbac.v1.RoleBinding, { metadata: local, roleRef, subjects }, { suffix });
  });
  return [server, mover, binding, ...bindings];
}
