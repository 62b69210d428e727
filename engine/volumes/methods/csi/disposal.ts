import { unless } from "../../../kube/api-error.js";
import { endpoints } from "../../../kube/api-kind.js";
import { type Cluster, isGone, type Name } from "../../../kube/cluster.js";
import { type NamespacedUndo, removal } from "../../cleanup/undo.js";
import type { SnapshotObject } from "./snapshot-status.js";

export interface SnapshotUndo extends NamespacedUndo {
  /** Not even a finished backup keeps it. */
  temporary?: boolean;
}

export const importedSnapshotUndo = removal("imported-snapshot", (undo, { cluster }) =>
  remove(cluster, undo, "Retain", undo.name),
);

export const snapshotUndo = removal<SnapshotUndo>("csi-snapshot", (undo, { cluster, keepSnapshots }) =>
  remove(cluster, undo, keepSnapshots && !undo.temporary ? "Retain" : "Delete"),
);

/** Removes a VolumeSnapshot and its content. Under `Retain` the data stays with the driver: a backup has its handle. */
async function remove(
  cluster: Cluster,
  name: Name,
  deletionPolicy: "Retain" | "Delete",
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
