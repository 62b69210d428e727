import { lazy } from "../../../base/collections.js";
import type { CsiData } from "../../../format/manifest.js";
import { unless } from "../../../kube/api-error.js";
import { endpoints } from "../../../kube/api-kind.js";
import { volumeFailure } from "../../run.js";
import type { SaveContext, Saver, VolumeMethod } from "../method.js";
import { importedSnapshotUndo, snapshotUndo } from "./disposal.js";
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
    dataSource(run, { saved }, { provisioner, metadata }) {
      const csi = saved.csi as CsiData;
      if (provisioner === csi.driver) return importSnapshot(run, csi);
      throw volumeFailure(
        `its snapshot belongs to the driver ${csi.driver}, and the class ${metadata.name} to ${provisioner}`,
        "Map it to a class of that driver. Backups made with snapshotMoveData restore to any.",
      );
    },
  },
  verify: ({ csi }, data) => verifySnapshot(data, csi as CsiData),
  deletions: ({ volumes, clusterId }, data) =>
    volumes.flatMap((volume) => {
      const { csi } = volume;
      return csi ? { covers: { volumes: [volume] }, perform: () => deleteSnapshot(data, csi, clusterId) } : [];
    }),
  undoKinds: [importedSnapshotUndo, snapshotUndo],
};

function saver(context: SaveContext): Saver {
  const { run, backup, capture } = context;
  const classes = lazy(async () => (await unless([404], run.cluster.list(endpoints.snapshotClasses))) ?? []);
  const moves = capture.snapshotMoveData;
  return async ({ claim, volume }) => {
    const driver = volume?.spec.csi?.driver;
    // The snapshot controller refuses a claim that is being deleted, however long a pod keeps it alive.
    if (!claim || !driver || claim.metadata.deletionTimestamp) return undefined;
    const snapshotClass = chooseSnapshotClass(await classes(), driver, claim, backup.annotations);
    if (!snapshotClass) return undefined;
    return {
      moves,
      check: () => (moves ? checkCanMove(context, claim, volume) : undefined),
      async start() {
        const snapshot = await takeSnapshot(run, claim, snapshotClass, { backupName: backup.name, temporary: moves });
        return async () => {
          const { csi, objects } = await snapshot.usable();
          if (!moves) return { csi, objects };
          return { files: await moveSnapshot(context, claim, volume, csi).finally(() => snapshot.discard()) };
        };
      },
    };
  };
}
