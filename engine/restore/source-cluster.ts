import { isDeepStrictEqual } from "node:util";
import { isAddress } from "../format/cluster-identity.js";
import { unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import type { Cluster } from "../kube/cluster.js";
import { rootCaName } from "../kube/cluster-made.js";
import { liveNamespaces } from "../kube/live-namespaces.js";
import { readable } from "./plan/readable.js";
import type { RestoreSource } from "./run.js";

/** Whether the target is the cluster that the objects came from. */
export async function isSourceCluster(
  cluster: Cluster,
  { clusterId, items }: Pick<RestoreSource, "clusterId" | "items">,
): Promise<boolean> {
  if (clusterId && isAddress(clusterId) === isAddress(cluster.id)) return clusterId === cluster.id;
  // Velero's backups do not say, nor does an address beside a UID. But a namespace with the same UID does, and so does the same root certificate.
  const namespaces = await liveNamespaces(cluster, items.namespaces());
  const live = new Set(namespaces.flatMap(({ metadata }) => metadata.uid ?? []));
  if ([...readable(items, "namespaces")].some(({ metadata }) => live.has(metadata.uid ?? ""))) return true;
  const saved = items.refs("configmaps").find(({ name }) => name === rootCaName);
  const ours =
    saved && (await unless([403], cluster.get(endpoints.configMaps, { namespace: "default", name: rootCaName })));
  return !!ours && isDeepStrictEqual(ours.data, items.read(saved)?.data);
}
