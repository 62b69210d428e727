import { type KubeObject, removeMarks } from "../../../base/object.js";
import type { CsiData } from "../../../format/manifest.js";
import { marks } from "../../../format/marks.js";
import { endpoints } from "../../../kube/api-kind.js";
import type { Claim } from "../../../kube/builtin-kinds.js";
import type { Name } from "../../../kube/cluster.js";
import { labelValue } from "../../../spec/names.js";
import { volumeFailure, type VolumeRun } from "../../run.js";
import type { SnapshotUndo } from "./disposal.js";
import { awaitSnapshot, type SnapshotObject, untilCut, untilReady } from "./snapshot-status.js";

export interface CutSnapshot {
  /** Waits until a volume can be made from it. */
  usable(): Promise<{ csi: CsiData; objects: KubeObject[] }>;
  discard(): Promise<void>;
  /** The name of the group snapshot that it is part of. */
  group?: string;
}

/** Resolves once the driver has fixed the snapshot's point in time. */
export async function takeSnapshot(
  run: VolumeRun,
  claim: Claim,
  snapshotClass: KubeObject,
  { backupName, temporary }: { backupName: string; temporary: boolean },
): Promise<CutSnapshot> {
  const { cluster, ledger } = run;
  const name = { namespace: claim.metadata.namespace ?? "", name: ledger.nextName("snapshot") };
  const undo = await ledger.expect<SnapshotUndo>({ type: "csi-snapshot", ...name, temporary });
  const discard = (): Promise<void> => ledger.settle(undo);
  const discardAndThrow = async (error: unknown): Promise<never> => {
    await discard();
    throw error;
  };

  try {
    await cluster.ensure(endpoints.snapshots, {
      apiVersion: endpoints.snapshots.apiVersion,
      kind: "VolumeSnapshot",
      metadata: { ...name, labels: { ...ledger.labels, [marks.backupName]: labelValue(backupName) } },
      spec: {
        source: { persistentVolumeClaimName: claim.metadata.name },
        volumeSnapshotClassName: snapshotClass.metadata.name,
      },
    });
    await awaitSnapshot(run, endpoints.snapshots, name, untilCut);
  } catch (error) {
    // The pod may be frozen, so the removal waits for the end of the run.
    undo.temporary = true;
    throw error;
  }

  return { usable: () => usableSnapshot(run, name, snapshotClass, backupName).catch(discardAndThrow), discard };
}

export async function usableSnapshot(
  run: VolumeRun,
  name: Name,
  snapshotClass: KubeObject,
  backupName: string,
  group?: CsiData["group"],
): ReturnType<CutSnapshot["usable"]> {
  const snapshot = await awaitSnapshot(run, endpoints.snapshots, name, untilReady);
  const contentName = { name: snapshot.status?.boundVolumeSnapshotContentName ?? "" };
  const content = await awaitSnapshot(run, endpoints.snapshotContents, contentName, untilReady);
  const snapshotHandle = content.status?.snapshotHandle;
  if (!snapshotHandle) throw volumeFailure(`the driver gave no handle for the snapshot ${name.name}`);
  run.journal.log(
    `snapshot ${name.namespace ?? ""}/${name.name} was cut at ${snapshot.status?.creationTime} as ${snapshotHandle}`,
  );
  const csi = {
    driver: String(snapshotClass.driver),
    snapshotHandle,
    bytes: Number(content.status?.restoreSize ?? 0),
    snapshotClass: snapshotClass.metadata.name,
    ...(group && { group }),
    annotations: secretNotesOf(content),
  };
  return { csi, objects: [...forVelero(snapshot, content, csi, backupName), snapshotClass] };
}

/** The annotations that lead to the driver's secret. */
export function secretNotesOf({ metadata }: KubeObject): Record<string, string> | undefined {
  const notes = Object.entries(metadata.annotations ?? {}).filter(([key]) => key.includes("/deletion-secret-"));
  return notes.length > 0 ? Object.fromEntries(notes) : undefined;
}

/** Marks the pair the way Velero's restore and delete expect. */
function forVelero(snapshot: SnapshotObject, content: SnapshotObject, csi: CsiData, backupName: string): KubeObject[] {
  snapshot.metadata.labels = { ...snapshot.metadata.labels, [marks.backupName]: labelValue(backupName) };
  // A member of a group snapshot would go with the group, which is not in the backup.
  delete snapshot.metadata.ownerReferences;
  removeMarks(snapshot.metadata, marks.excludeFromBackup);
  snapshot.metadata.annotations = {
    "velero.io/csi-volumesnapshot-handle": csi.snapshotHandle,
    ...(csi.group && { "velero.io/csi-volumegroupsnapshot-handle": csi.group.handle }),
    "velero.io/csi-driver-name": csi.driver,
    "velero.io/csi-vsc-deletion-policy": "Retain",
    "velero.io/csi-volumesnapshot-restore-size": String(snapshot.status?.restoreSize ?? 0),
  };
  content.metadata.labels = { ...content.metadata.labels, ...snapshot.metadata.labels };
  return [snapshot, content];
}
