import type { FileData } from "../../../format/manifest.js";
import { verifyScript } from "../../kopia/script.js";
import type { VolumeMethod } from "../method.js";
import { filesUndo } from "./disposal.js";
import { download, openRepository } from "./download.js";
import { fileDeletions } from "./stored-files.js";

export const filesMethod: VolumeMethod = {
  verdict: "files",
  kind: "files",
  saver:
    ({ copier }) =>
    (source) => ({
      moves: true,
      check: () => copier.checkCanCopyLive(source),
      async start() {
        const copied = await copier.copyLive(source);
        return () => Promise.resolve(copied);
      },
    }),
  holds: ({ files }) => files !== undefined,
  fill: { check: (run, { saved }) => openRepository(run, saved.files?.repository ?? ""), write: download },
  async verify({ files }, data, readData) {
    const { repository, snapshotId } = files as FileData;
    await data.kopia(repository, (opened) => verifyScript(opened, snapshotId, readData));
  },
  deletions: fileDeletions,
  undoKinds: [filesUndo],
};
