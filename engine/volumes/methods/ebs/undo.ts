import type { Undo, UndoKind } from "../../cleanup/undo.js";

/** Stands for everything in a region that is tagged with its name. */
export interface EbsUndo extends Undo {
  region: string;
  /** The one snapshot that a finished backup keeps. */
  snapshotId?: string;
  /** Something was made, and has not been seen yet. Until this time, EC2 may leave it out of its lists. */
  showsBy?: number;
}

export const ebsUndo: UndoKind<EbsUndo> = {
  type: "ebs",
  describe: ({ name }) => `remove the temporary EBS resources of ${name}`,
  perform: async (undo, { access, keepSnapshots }) =>
    (await import("./disposal.js")).discardTagged(access, undo, keepSnapshots ? undo.snapshotId : undefined),
};
