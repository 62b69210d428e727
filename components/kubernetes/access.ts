import * as pulumi from "@pulumi/pulumi";
import { moverServiceAccount } from "../../engine/spec/movers.js";
import { engineLabels, metadataOf, type EngineContext } from "./engine-context.js";
import { kubernetes } from "./sdk.js";

export const serverServiceAccount = "lifeboat";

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
  const role = children.add("clusterRole", rbac.v1.ClusterRole, {
    metadata,
    rules: [
      // A backup reads every kind, and a restore writes every kind, roles and their bindings included.
      { apiGroups: ["*"], resources: ["*"], verbs: ["*"] },
      { nonResourceURLs: ["*"], verbs: ["get"] },
    ],
  });
  const binding = children.add("clusterRoleBinding", rbac.v1.ClusterRoleBinding, {
    metadata,
    roleRef: { apiGroup: "rbac.authorization.k8s.io", kind: "ClusterRole", name: role.metadata.name },
    subjects: [{ kind: "ServiceAccount", name: server.metadata.name, namespace }],
  });
  return [server, mover, binding];
}
