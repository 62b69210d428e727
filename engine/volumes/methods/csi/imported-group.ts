// The snapshot controller takes a member of a group only beside a content for that group, and a driver deletes members
// only as a group.
import { pollUntil } from "../../../base/concurrency.js";
import { milliseconds } from "../../../base/duration.js";
import type { CsiData } from "../../../format/manifest.js";
import { unless } from "../../../kube/api-error.js";
import { isGone } from "../../../kube/cluster.js";
import { removal, type Undo } from "../../cleanup/undo.js";
import { volumeFailure, type VolumeRun } from "../../run.js";
import { findGroupApi, groupEndpoints } from "./group-api.js";

export interface ImportedGroup extends Undo {
  apiVersion: string;
}

const finalizer = "groupsnapshot.storage.kubernetes.io/volumegroupsnapshotcontent-bound-protection";

/** It stays until the run ends. Velero's backups do not list a group's members. */
export async function importGroup(
  { cluster, ledger, access }: VolumeRun,
  csi: CsiData,
  handle: string,
): Promise<ImportedGroup> {
  const { apiVersion } = (await findGroupApi(cluster)) ?? {};
  if (!apiVersion)
    throw volumeFailure(
      "its snapshot is one of a group, and the cluster has no VolumeGroupSnapshot API",
      "Install it, and grant the rights to it.",
    );
  const { contents } = groupEndpoints(apiVersion);
  const name = ledger.nextName("import");
  const undo = await ledger.expect({ type: importedGroupUndo.type, name, apiVersion });
  await cluster.ensure(contents, {
    apiVersion,
    kind: "VolumeGroupSnapshotContent",
    metadata: { name, labels: ledger.labels, annotations: csi.group?.annotations },
    spec: {
      driver: csi.driver,
      deletionPolicy: "Retain",
      volumeGroupSnapshotRef: { namespace: access.engineNamespace, name },
      source: {
        groupSnapshotHandles: {
          volumeGroupSnapshotHandle: handle,
          volumeSnapshotHandles: csi.group?.members ?? [csi.snapshotHandle],
        },
      },
    },
  });
  // The driver has just vouched for the member, and would refuse to speak of a group whose list is not whole.
  const status = { volumeGroupSnapshotHandle: handle, readyToUse: true };
  await cluster.patch(contents, undo, { status }, { subresource: "status" });
  return undo;
}

export async function deleteGroup({ cluster, access, signal }: VolumeRun, group: ImportedGroup): Promise<void> {
  const { contents } = groupEndpoints(group.apiVersion);
  // The controller gives the finalizer only to a content that is bound, and without it the driver is never asked.
  await cluster.patch(contents, group, { metadata: { finalizers: [finalizer] }, spec: { deletionPolicy: "Delete" } });
  await cluster.delete(contents, group);
  const timeout = access.csiSnapshotTimeout;
  if (!(await pollUntil(() => isGone(cluster, contents, group), milliseconds(timeout), signal)))
    throw volumeFailure(`the driver did not delete a group snapshot within ${timeout}`);
}

export const importedGroupUndo = removal<ImportedGroup>("imported-group", async (group, { cluster }) => {
  const { contents } = groupEndpoints(group.apiVersion);
  await unless([404], cluster.patch(contents, group, { spec: { deletionPolicy: "Retain" } }));
  await cluster.delete(contents, group);
  return () => isGone(cluster, contents, group);
});
