import { type KubeObject, removeMarks } from "../../../base/object.js";
import type { CsiData } from "../../../format/manifest.js";
import { marks } from "../../../format/marks.js";
import { endpoints } from "../../../kube/api-kind.js";
import type { Claim } from "../../../kube/builtin-kinds.js";
import { labelValue } from "../../../spec/names.js";
import { volumeFailure, type VolumeRun } from "../../run.js";
import type { SnapshotUndo } from "./disposal.js";
import { awaitSnapshot, type SnapshotObject } from "./snapshot-status.js";

export interface CutSnapshot {
  /** Waits until a volume can be made from it. */
  usable(): Promise<{ csi: CsiData; objects: KubeObject[] }>;
  discard(): Promise<void>;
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

  let cut: SnapshotObject;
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
    const reached = (status: SnapshotObject["status"]): unknown => status?.creationTime || status?.readyToUse;
    cut = await awaitSnapshot(run, endpoints.snapshots, name, {
      reached,
      goal: "taken",
      timeoutOption: "csiSnapshotTimeout",
    });
  } catch (error) {
    // The pod may be frozen, so the removal waits for the end of the run.
    undo.temporary = true;
    throw error;
  }

  const usable = async (): ReturnType<CutSnapshot["usable"]> => {
    const wait = {
      reached: (status: SnapshotObject["status"]) => status?.readyToUse,
      goal: "ready",
      timeoutOption: "itemOperationTimeout",
    } as const;
    const snapshot = await awaitSnapshot(run, endpoints.snapshots, name, wait);
    const contentName = { name: snapshot.status?.boundVolumeSnapshotContentName ?? "" };
    const content = await awaitSnapshot(run, endpoints.snapshotContents, contentName, wait);
    const snapshotHandle = content.status?.snapshotHandle;
    if (!snapshotHandle) throw volumeFailure(`the driver gave no handle for the snapshot ${name.name}`);
    run.journal.log(
      `snapshot ${name.namespace}/${name.name} was cut at ${cut.status?.creationTime} as ${snapshotHandle}`,
    );
    const secretNotes = Object.entries(content.metadata.annotations ?? {}).filter(([key]) =>
      key.includes("/deletion-secret-"),
    );
    const csi = {
      driver: String(snapshotClass.driver),
      snapshotHandle,
      bytes: Number(content.status?.restoreSize ?? 0),
      snapshotClass: snapshotClass.metadata.name,
      ...(secretNotes.length > 0 && { annotations: Object.fromEntries(secretNotes) }),
    };
    return { csi, objects: [...forVelero(snapshot, content, csi), snapshotClass] };
  };
  return { usable: () => usable().catch(discardAndThrow), discard };
}

/** Marks the pair the way Velero's restore and delete expect. */
function forVelero(snapshot: SnapshotObject, content: SnapshotObject, csi: CsiData): KubeObject[] {
  removeMarks(snapshot.metadata, marks.excludeFromBackup);
  snapshot.metadata.annotations = {
    "velero.io/csi-volumesnapshot-handle": csi.snapshotHandle,
    "velero.io/csi-driver-name": csi.driver,
    "velero.io/csi-vsc-deletion-policy": "Retain",
    "velero.io/csi-volumesnapshot-restore-size": String(snapshot.status?.restoreSize ?? 0),
  };
  content.metadata.labels = { ...content.metadata.labels, ...snapshot.metadata.labels };
  return [snapshot, content];
}
