// Each function starts a removal and returns the question that says when it is over.
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { type Cluster, isGone, type Name } from "../../kube/cluster.js";
import type { SnapshotObject } from "./snapshot-status.js";

/** Removes a VolumeSnapshot together with the data behind it. */
export function discardSnapshot(cluster: Cluster, snapshot: Name): Promise<() => Promise<boolean>> {
  return remove(cluster, snapshot, "Delete");
}

/** Removes a VolumeSnapshot and its content, but leaves the data with the driver: the backup has its handle. */
export function releaseSnapshot(
  cluster: Cluster,
  snapshot: Name,
  contentName?: string,
): Promise<() => Promise<boolean>> {
  return remove(cluster, snapshot, "Retain", contentName);
}

async function remove(
  cluster: Cluster,
  name: Name,
  deletionPolicy: string,
  knownContent?: string,
): Promise<() => Promise<boolean>> {
  const snapshot = await cluster.get<SnapshotObject>(endpoints.snapshots, name);
  const contentName =
    knownContent ??
    (snapshot && (snapshot.status?.boundVolumeSnapshotContentName ?? `snapcontent-${snapshot.metadata.uid}`));
  if (!contentName) return () => Promise.resolve(true);
  const content = { name: contentName };
  const setPolicy = (): Promise<unknown> =>
    unless([404], cluster.patch(endpoints.snapshotContents, content, { spec: { deletionPolicy } }));
  await setPolicy();
  await cluster.delete(endpoints.snapshots, name);
  // The content of a very new snapshot may appear only now, with its class's policy.
  return async () => {
    const isSnapshotGone = await isGone(cluster, endpoints.snapshots, name);
    if (!(await setPolicy())) return isSnapshotGone;
    await cluster.delete(endpoints.snapshotContents, content);
    return false;
  };
}
