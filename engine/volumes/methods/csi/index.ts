import { groupBy, lazy, remember } from "../../../base/collections.js";
import type { CsiData } from "../../../format/manifest.js";
import { unless } from "../../../kube/api-error.js";
import { endpoints } from "../../../kube/api-kind.js";
import type { SourceVolume } from "../../source-volumes.js";
import { byWayOfEc2 } from "../ebs/driver-snapshot.js";
import { ebsVolumeOf } from "../ebs/volume-source.js";
import type { SaveContext, Saver, VolumeMethod } from "../method.js";
import { importedSnapshotUndo, snapshotUndo } from "./disposal.js";
import { type CutGroup, groupSnapshotUndo, takeGroupSnapshot } from "./group-snapshot.js";
import { importedGroupUndo } from "./imported-group.js";
import { importSnapshot } from "./imported-snapshot.js";
import { checkCanMove, moveSnapshot } from "./move.js";
import { takeSnapshot } from "./snapshot.js";
import { chooseSnapshotClass } from "./snapshot-class.js";
import { deleteSnapshot, verifySnapshot } from "./stored-snapshot.js";

export const csiMethod: VolumeMethod = {
  verdict: "csi-snapshot",
  kind: "snapshot",
  saver,
  holds: ({ csi }) => csi !== undefined,
  fill: {
    detour: byWayOfEc2,
    dataSource: (run, { saved, claim }) =>
      importSnapshot(run, saved.csi as CsiData, { namespace: claim.metadata.namespace, isNew: run.disposable }),
  },
  verify: ({ csi }, data) => verifySnapshot(data, csi as CsiData),
  deletions({ volumes, clusterId }, data) {
    const together = groupBy(
      volumes.filter(({ csi }) => csi),
      (volume) => volume.csi?.group?.handle ?? volume,
    );
    return [...together.values()].map((some) => ({
      covers: { volumes: some },
      perform: () => deleteSnapshot(data, some[0]?.csi as CsiData, clusterId),
    }));
  },
  undoKinds: [importedSnapshotUndo, importedGroupUndo, snapshotUndo, groupSnapshotUndo],
};

function saver(context: SaveContext): Saver {
  const { run, backup, capture } = context;
  const classes = lazy(async () => (await unless([404], run.cluster.list(endpoints.snapshotClasses))) ?? []);
  const moves = capture.snapshotMoveData;
  const groups = new Map<SourceVolume | undefined, Promise<CutGroup | undefined>>();
  return async (source, parameters) => {
    const { claim, volume } = source;
    const driver = volume?.spec.csi?.driver;
    // The snapshot controller refuses a claim that is being deleted, however long a pod keeps it alive.
    if (!claim || !driver || claim.metadata.deletionTimestamp) return undefined;
    const snapshotClass = chooseSnapshotClass(await classes(), driver, claim, {
      annotations: backup.annotations,
      byPolicy: parameters?.snapshotClass as string | undefined,
    });
    if (!snapshotClass) return undefined;
    return {
      moves,
      check: () => (moves ? checkCanMove(context, claim, volume) : undefined),
      async start({ group }) {
        const together =
          group.length > 1 ? await remember(groups, group[0], () => takeGroupSnapshot(context, group)) : undefined;
        const snapshot =
          together?.(claim, snapshotClass) ??
          (await takeSnapshot(run, claim, snapshotClass, { backupName: backup.name, temporary: moves }));
        return {
          groupId: snapshot.group,
          discard: () => snapshot.discard(),
          async finish() {
            const { csi, objects } = await snapshot.usable();
            return moves
              ? moveSnapshot(context, { ...source, claim, volume }, csi).finally(() => snapshot.discard())
              : { csi: { ...csi, zone: ebsVolumeOf(volume)?.zone }, objects };
          },
        };
      },
    };
  };
}
