import { valueAt } from "../base/field-path.js";
import type { KubeObject } from "../base/object.js";
import { unless } from "../kube/api-error.js";
import type { Cluster } from "../kube/cluster.js";

const storageLocations = { apiVersion: "velero.io/v1", plural: "backupstoragelocations" };

/** The locations by which the server in `namespace` knows the store of this `Store.url`. */
export async function storageLocationsOf(cluster: Cluster, namespace: string, storeUrl: string): Promise<KubeObject[]> {
  const pathOf = (...parts: string[]): string => parts.join("/").split("/").filter(Boolean).join("/");
  const wanted = pathOf(storeUrl.replace(/^\w+:|\?.*/g, ""));
  const locations = (await unless([403, 404], cluster.list(storageLocations, { namespace }))) ?? [];
  return locations.filter((location) => {
    const { bucket = "", prefix = "" } = valueAt<Record<string, string>>(location, "spec.objectStorage") ?? {};
    return pathOf(bucket, prefix) === wanted;
  });
}
