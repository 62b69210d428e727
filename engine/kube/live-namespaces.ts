import type { KubeObject } from "../base/object.js";
import { hasStatus, unless } from "./api-error.js";
import { endpoints } from "./api-kind.js";
import type { Cluster } from "./cluster.js";

/** Those of these names that exist, and for a user who may list them, all others too. */
export async function liveNamespaces(cluster: Cluster, names: string[]): Promise<KubeObject[]> {
  const listed = names.length > 0 ? await unless([403], cluster.list(endpoints.namespaces)) : [];
  if (listed) return listed;
  // A user who may not even read a namespace cannot create it either, so it had better exist.
  const assumed = (name: string): KubeObject => ({ apiVersion: "v1", kind: "Namespace", metadata: { name } });
  const read = (name: string): Promise<KubeObject | undefined> =>
    cluster
      .get(endpoints.namespaces, { name })
      .catch((error: unknown) => (hasStatus(error, 403) ? assumed(name) : Promise.reject(error as Error)));
  return (await Promise.all(names.map(read))).flatMap((namespace) => namespace ?? []);
}
