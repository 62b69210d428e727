import { pollUntil } from "../base/concurrency.js";
import { marks } from "../format/marks.js";
import { unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import type { Cluster } from "../kube/cluster.js";

/** Movers mount folders of their node, which only the privileged Pod Security level allows. */
export const engineNamespaceLabels = { [marks.engine]: "true", "pod-security.kubernetes.io/enforce": "privileged" };

export async function ensureEngineNamespace(cluster: Cluster, name: string): Promise<void> {
  if (await unless([403], cluster.get(endpoints.namespaces, { name }))) return;
  const namespace = { apiVersion: "v1", kind: "Namespace", metadata: { name, labels: engineNamespaceLabels } };
  if (!(await unless([403, 409], cluster.create(endpoints.namespaces, namespace)))) return;
  // Pods are refused until a controller has made this.
  await pollUntil(
    () => cluster.get(endpoints.serviceAccounts, { namespace: name, name: "default" }),
    10_000,
    cluster.api.signal,
  );
}
