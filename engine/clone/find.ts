import { parseOptions } from "../base/validation.js";
import { Cluster } from "../kube/cluster.js";
import { type CloneTargetOptions, cloneTargetSchema } from "../spec/clone.js";
import { type CloneRecord, readRecord } from "./record.js";
import { findOwn } from "./removal.js";

interface CloneState extends Pick<CloneRecord, "owner"> {
  clusterId: string;
  /** False if the clone's record is gone, or any of its namespaces; or, where it made none, all of its objects. */
  exists: boolean;
}

export function findClone(options: CloneTargetOptions): Promise<CloneState> {
  const spec = parseOptions(cloneTargetSchema, options);
  return Cluster.use(spec, undefined, async (cluster) => {
    const record = await readRecord(cluster, spec.name, spec);
    const exists = record !== undefined && (await hasObjects(cluster, record));
    return { clusterId: cluster.id, owner: record?.owner, exists };
  });
}

export async function hasObjects(cluster: Cluster, record: CloneRecord): Promise<boolean> {
  const namespaces = record.entries.filter(({ resource }) => resource === "namespaces");
  const sample = namespaces.length > 0 ? namespaces : record.entries.slice(0, 50);
  const alive = (await Promise.all(sample.map((entry) => findOwn(cluster, record, entry)))).map(
    (live) => live && !live.metadata.deletionTimestamp,
  );
  return namespaces.length > 0 || sample.length === 0 ? alive.every(Boolean) : alive.some(Boolean);
}
