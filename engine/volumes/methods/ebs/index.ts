// The AWS SDK is large, so the files that use it are loaded only when a volume needs them.
import { itemRef } from "../../../base/object.js";
import type { Problem } from "../../../base/problem.js";
import type { EbsData } from "../../../format/manifest.js";
import type { Claim } from "../../../kube/builtin-kinds.js";

import type { SaveContext, Saver, VolumeMethod } from "../method.js";
import { makeDisks } from "./fill.js";
import { ebsUndo } from "./undo.js";
import { verifyEbsSnapshot } from "./verify.js";
import { ebsVolumeOf, zoneOfLabels } from "./volume-source.js";

export const ebsMethod: VolumeMethod = {
  verdict: "ebs-snapshot",
  kind: "snapshot",
  saver,
  holds: ({ ebs }) => ebs !== undefined,
  fill: { isHome: ({ ebs }, node) => zoneOfLabels(node.metadata.labels) === ebs?.zone, makeVolumes: makeDisks },
  verify: ({ ebs }, { access }) => verifyEbsSnapshot(access, ebs as EbsData),
  deletions: ({ volumes }, { access }) =>
    volumes.flatMap((volume) => {
      const { ebs } = volume;
      if (!ebs) return [];
      return {
        covers: { volumes: [volume] },
        perform: async () => (await import("./disposal.js")).deleteEbsSnapshot(access, ebs),
      };
    }),
  undoKinds: [ebsUndo],
};

function saver({ run, backup, capture }: SaveContext): Saver {
  return ({ claim, volume }) => {
    const disk = volume && ebsVolumeOf(volume);
    if (!claim || !disk) return undefined;
    return {
      moves: false,
      check: () => (capture.snapshotMoveData ? run.journal.warn(notMoved(claim)) : undefined),
      async start() {
        const { takeEbsSnapshot } = await import("./snapshot.js");
        const usable = await takeEbsSnapshot(run, disk, volume.metadata.name, backup);
        return { finish: async () => ({ ebs: await usable() }) };
      },
    };
  };
}

function notMoved({ metadata }: Claim): Problem {
  return {
    code: "volume-not-moved",
    object: itemRef("persistentvolumeclaims", metadata),
    message: "its snapshot stays in EBS, because only CSI snapshots can be moved to the store",
    remedy: "Add a VolumeSnapshotClass for its driver, or use fs-backup.",
  };
}
