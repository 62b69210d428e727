import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringifyJson } from "../../engine/base/json.js";
import { itemRef } from "../../engine/base/object.js";
import { BackupWriter } from "../../engine/format/backup-writer.js";
import { encrypter } from "../../engine/format/encryption.js";
import { gzipJson, gzipText } from "../../engine/format/gzip-json.js";
import { backupRecord } from "../../engine/format/record.js";
import { backupSchema } from "../../engine/spec/backup.js";
import { useStore } from "../../engine/store/open.js";
import { scratchFolder } from "./scratch.js";

/** Writes ConfigMaps as a backup through the engine's own writer, without a cluster. */
export async function storedBackup(objects, options = {}) {
  const { store = scratchFolder(), volumes = [], startedAt = new Date(), facts = {}, ...more } = options;
  const spec = backupSchema.parse({ name: "saved", store, ...more });
  const encrypt = spec.encryption && (await encrypter(spec.encryption));
  const write = async (writer) => {
    await writer.writeArchive(async (add) => {
      for (const object of objects) {
        const json = Buffer.from(stringifyJson(object));
        await add({ ref: itemRef("configmaps", object.metadata), version: "v1", preferred: true, json });
      }
    });
    await writer.writeFile(writer.keys.logs, await gzipText("a log\n"));
    await writer.writeFile(
      writer.keys.resourceList,
      await gzipJson({ "v1/ConfigMap": objects.map(({ metadata }) => metadata.name) }),
    );
    const record = backupRecord(spec, {
      uid: "uid",
      clusterId: "cluster",
      startedAt,
      status: { phase: "Completed" },
      ...facts,
    });
    await writer.commit(
      record,
      {
        cluster: { id: "cluster" },
        volumes,
        blocks: [],
        leftOut: [],
        warnings: [],
        errors: [],
      },
      spec.signingKey,
    );
  };
  await useStore(spec.store, { forWriting: true }, (opened) => BackupWriter.use(opened, spec.name, encrypt, write));
  return { store, name: spec.name };
}

/** Takes from a backup in a directory all that Velero would not have written. */
export function asForeignBackup({ store, name }, annotations = {}) {
  const record = join(store, "backups", name, "velero-backup.json");
  const { metadata, ...rest } = JSON.parse(readFileSync(record, "utf8"));
  writeFileSync(record, JSON.stringify({ ...rest, metadata: { ...metadata, annotations } }));
  rmSync(join(store, "backups", name, `${name}-lifeboat.json.gz`));
}
