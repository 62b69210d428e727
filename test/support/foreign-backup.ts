import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "./runs.js";
import { tarGz } from "./tarball.js";

/** A directory store with one backup that has no manifest, as Velero's have none, and whose tarball holds `entries`. */
export async function foreignBackup(entries, name = "foreign") {
  const store = scratchFolder();
  const folder = join(store, "backups", name);
  mkdirSync(folder, { recursive: true });
  const record = {
    apiVersion: "velero.io/v1",
    kind: "Backup",
    metadata: { name },
    spec: {},
    status: { phase: "Completed", formatVersion: "1.1.0" },
  };
  writeFileSync(join(folder, "velero-backup.json"), JSON.stringify(record));
  writeFileSync(join(folder, `${name}.tar.gz`), Buffer.isBuffer(entries) ? entries : await tarGz(entries));
  return { store, backupName: name };
}
