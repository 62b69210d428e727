import type { FileData } from "../../../format/manifest.js";
import { verifyScript } from "../../kopia/script.js";
import type { VolumeMethod } from "../method.js";
import { filesUndo } from "./disposal.js";
import { download, openRepository } from "./download.js";
import { checkCanCopyLive, copyLive } from "./live-copy.js";
import { fileDeletions } from "./stored-files.js";

export const filesMethod: VolumeMethod = {
  verdict: "files",
  kind: "files",
  saver:
    ({ copier }) =>
    (source) => ({
      moves: true,
      check: () => checkCanCopyLive(copier, source),
      async start(moment) {
        const copied = await copyLive(copier, source, moment);
        return { finish: () => Promise.resolve(copied) };
      },
    }),
  holds: ({ files }) => files !== undefined,
  fill: {
    isHome: ({ mount }, node) => node.metadata.name === mount?.node,
    check: (run, { saved }) => openRepository(run, saved.files?.repository ?? ""),
    write: download,
  },
  async verify({ files }, data, readData) {
    const { repository, snapshotId, attributesId } = files as FileData;
    await data.kopia(repository, (opened) =>
      verifyScript(opened, [snapshotId, ...(attributesId ? [attributesId] : [])], readData),
    );
  },
  deletions: fileDeletions,
  undoKinds: [filesUndo],
};
