import { pollUntil } from "../../../base/concurrency.js";
import { milliseconds } from "../../../base/duration.js";
import type { Fields } from "../../../base/object.js";
import type { CsiData } from "../../../format/manifest.js";
import { hasStatus } from "../../../kube/api-error.js";
import { endpoints } from "../../../kube/api-kind.js";
import { isGone } from "../../../kube/cluster.js";
import type { Undo } from "../../cleanup/undo.js";
import { volumeFailure, type VolumeRun } from "../../run.js";
import { deleteGroup, type ImportedGroup, importGroup } from "./imported-group.js";
import { awaitSnapshot, saysAbsent, SnapshotError } from "./snapshot-status.js";

export interface ImportedSnapshot {
  name: string;
  /** For a claim in its namespace. */
  dataSource: Fields;
  undo: Undo;
  group?: ImportedGroup;
}

interface ImportOptions {
  namespace?: string;
  /** It may have just been taken, and a cloud may deny for a while that it exists. */
  isNew?: boolean;
}

/** Makes a snapshot that is known only by its handle usable in a namespace. */
export async function importSnapshot(
  run: VolumeRun,
  csi: CsiData,
  { namespace = run.access.engineNamespace, isNew = false }: ImportOptions = {},
): Promise<ImportedSnapshot> {
  const { cluster, ledger } = run;
  const { apiVersion } = endpoints.snapshots;
  const name = { namespace, name: ledger.nextName("import") };
  const undo = await ledger.expect({ type: "imported-snapshot", ...name });
  let group: ImportedGroup | undefined;
  try {
    const hasClass = csi.snapshotClass && (await cluster.get(endpoints.snapshotClasses, { name: csi.snapshotClass }));
    await cluster.ensure(endpoints.snapshotContents, {
      apiVersion,
      kind: "VolumeSnapshotContent",
      metadata: { name: name.name, labels: ledger.labels, annotations: csi.annotations },
      spec: {
        driver: csi.driver,
        deletionPolicy: "Retain",
        source: { snapshotHandle: csi.snapshotHandle },
        volumeSnapshotRef: name,
        volumeSnapshotClassName: hasClass ? csi.snapshotClass : undefined,
      },
    });
    const spec = { source: { volumeSnapshotContentName: name.name } };
    await cluster.ensure(endpoints.snapshots, {
      apiVersion,
      kind: "VolumeSnapshot",
      metadata: { ...name, labels: ledger.labels },
      spec,
    });
    const wait = {
      reached: ({ readyToUse }: { readyToUse?: boolean }) => readyToUse,
      goal: "ready",
      timeoutOption: "csiSnapshotTimeout",
    } as const;
    const content = await awaitSnapshot(
      run,
      endpoints.snapshotContents,
      { name: name.name },
      { ...wait, mayBeAbsent: !isNew },
    );
    const groupHandle = content.status?.volumeGroupSnapshotHandle;
    if (groupHandle) group = await importGroup(run, csi, groupHandle);
    await awaitSnapshot(run, endpoints.snapshots, name, wait);
  } catch (error) {
    await ledger.settle(undo);
    if (!hasStatus(error, 404)) throw error;
    throw volumeFailure(
      "this cluster has no VolumeSnapshot API",
      `Install the snapshot controller and the driver ${csi.driver}.`,
    );
  }
  return {
    name: name.name,
    undo,
    group,
    dataSource: { apiGroup: "snapshot.storage.k8s.io", kind: "VolumeSnapshot", name: name.name },
  };
}

/** Asks the driver to delete a snapshot, with the others of its group. False if it knows none by that handle. */
export async function deleteByHandle(run: VolumeRun, csi: CsiData): Promise<boolean> {
  const { cluster, ledger } = run;
  let imported: ImportedSnapshot;
  try {
    imported = await importSnapshot(run, csi);
  } catch (error) {
    if (error instanceof SnapshotError && saysAbsent(error.message)) return false;
    throw error;
  }
  const group = imported.group ?? (csi.group && (await importGroup(run, csi, csi.group.handle)));
  if (group) {
    await ledger.settle(imported.undo);
    await deleteGroup(run, group);
    return true;
  }
  const content = { name: imported.name };
  await cluster.patch(endpoints.snapshotContents, content, { spec: { deletionPolicy: "Delete" } });
  await cluster.delete(endpoints.snapshots, { namespace: run.access.engineNamespace, name: imported.name });
  await cluster.delete(endpoints.snapshotContents, content);
  const timeout = run.access.csiSnapshotTimeout;
  const gone = await pollUntil(
    () => isGone(cluster, endpoints.snapshotContents, content),
    milliseconds(timeout),
    run.signal,
  );
  await ledger.settle(imported.undo);
  if (!gone) throw volumeFailure(`the driver did not delete the snapshot ${csi.snapshotHandle} within ${timeout}`);
  return true;
}
