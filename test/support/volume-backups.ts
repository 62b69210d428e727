// Backups with volume data where there is no node: the movers' own scripts run here, on folders.
import { randomBytes, randomUUID } from "node:crypto";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Journal } from "../../engine/base/journal.js";
import { requireBackup } from "../../engine/format/backup-finder.js";
import { lockVolumeData } from "../../engine/format/locks.js";
import { storeSchema } from "../../engine/spec/store.js";
import { useStore } from "../../engine/store/open.js";
import { runLocalKopia } from "../../engine/volumes/kopia/local-kopia.js";
import { resultsIn } from "../../engine/volumes/kopia/output.js";
import { createScript, listScript } from "../../engine/volumes/kopia/script.js";
import { downloadScript } from "../../engine/volumes/methods/files/download-script.js";
import { uploadReportIn, uploadScript } from "../../engine/volumes/methods/files/upload-script.js";
import { configMap } from "./objects.js";
import { scratchFolder } from "./runs.js";
import { storedBackup } from "./stored.js";

export const repositoryPassword = "secret";

function inRepository(store, work) {
  return useStore(storeSchema.parse(store), {}, (opened) => {
    const repository = { store: opened, namespace: "shop", password: repositoryPassword };
    return work(
      (script, ...args) => runLocalKopia(repository, script(repository, ...args), new AbortController().signal),
      opened,
    );
  });
}

const filesIn = (path) =>
  Object.fromEntries(
    readdirSync(path, { recursive: true })
      .filter((name) => statSync(join(path, name)).isFile())
      .map((name) => [name, readFileSync(join(path, name), "hex")]),
  );

/** Each backup adds a file to the volume, and so rests on the data of those before it. */
export function newVolume(store, path = scratchFolder()) {
  return (name, options = {}) =>
    inRepository(store, async (run, opened) => {
      writeFileSync(join(path, name), randomBytes(2000));
      if (!(await opened.info("kopia/shop/kopia.repository"))) await run(createScript);
      const uid = randomUUID();
      const { snapshotId, attributesId } = uploadReportIn(
        await run(uploadScript, { path, source: "shop/data", backupUid: uid }),
      );
      const volumes = [
        {
          namespace: "shop",
          claim: "data",
          verdict: "files",
          reason: "",
          moved: true,
          files: { repository: "shop", snapshotId, attributesId },
        },
      ];
      await storedBackup([configMap(name, {}, { namespace: "shop" })], {
        store,
        name,
        volumes,
        facts: { uid },
        ...options,
      });
      const journal = new Journal();
      await lockVolumeData(opened, `backups/${name}/${name}.tar.gz`, volumes, journal);
      return { name, files: filesIn(path), warnings: journal.warnings };
    });
}

export function filesOf(store, name) {
  return inRepository(store, async (run, opened) => {
    const [{ files }] = (await (await requireBackup(opened, name)).manifest()).volumes;
    const path = scratchFolder();
    await run(downloadScript, [{ ...files, path, target: "new" }], { sparse: false });
    return filesIn(path);
  });
}

/** In copies, each of which has a snapshot of files and one of their attributes. */
export const snapshotCount = (store) =>
  inRepository(store, async (run) => resultsIn(await run(listScript))[0].length / 2);
