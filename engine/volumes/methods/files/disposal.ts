import { recordGarbage } from "../../cleanup/garbage-list.js";
import type { Undo, UndoKind } from "../../cleanup/undo.js";

/** Its name is that of a repository which the run wrote to. */
export const filesUndo: UndoKind<Undo & { store: string; backupUid: string }> = {
  type: "files",
  describe: ({ name }) => `mark unused files in repository ${name} for deletion`,
  async perform({ name, backupUid, store: url }, { store, keepSnapshots }) {
    if (keepSnapshots || store?.url !== url) return;
    await recordGarbage(store, `${backupUid}-${name}`, { backupUid, repositories: [name], volumes: [] });
  },
};
