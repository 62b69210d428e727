import { readFileSync } from "node:fs";
import { eventually } from "./kube.js";
import { scratchFile } from "./runs.js";

export const roleBinding = (name, role, subject) => ({
  apiVersion: "rbac.authorization.k8s.io/v1",
  kind: "RoleBinding",
  metadata: { name },
  roleRef: { apiGroup: "rbac.authorization.k8s.io", kind: "ClusterRole", name: role },
  subjects: [subject],
});

/** The path of a kubeconfig that has only the rights of this user. */
export function kubeconfigAs(user, namespace = undefined) {
  const kubeconfig = JSON.parse(readFileSync(process.env.KUBECONFIG, "utf8"));
  kubeconfig.users[0].user.as = user;
  kubeconfig.contexts[0].context.namespace = namespace;
  return scratchFile("kubeconfig", JSON.stringify(kubeconfig));
}

/** Gives a user one of the cluster's stock roles in these namespaces, and waits until that holds. */
export async function grant(kube, user, role, namespaces) {
  for (const namespace of namespaces) {
    await kube.create(namespace, roleBinding(user, role, { kind: "User", name: user }));
    await eventually(() => may(kube, user, { verb: "list", resource: "configmaps", namespace }));
  }
}

export async function may(kube, user, resourceAttributes) {
  const body = {
    apiVersion: "authorization.k8s.io/v1",
    kind: "SubjectAccessReview",
    spec: { user, resourceAttributes },
  };
  const path = `/apis/${body.apiVersion}/subjectaccessreviews`;
  return (await kube.cluster.api.json({ method: "POST", path, body })).status.allowed;
}
