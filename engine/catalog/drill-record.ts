import type { Problem } from "../base/problem.js";
import { parseStoredJson } from "../format/gzip-json.js";
import { ownFolder } from "../format/layout.js";
import type { StoredBackup } from "../format/stored-backup.js";
import { readWhole } from "../store/store.js";

/** What a trial restore showed. */
export interface DrillRecord {
  at: string;
  passed: boolean;
  /** Objects that were restored and compared. */
  compared: number;
  errors: Problem[];
}

/** Apart from the backup's own folder, in which each key is written once and has a checksum. */
export function drillFolder(backupName: string): string {
  return `${ownFolder}drills/${backupName}/`;
}

export function recordDrill({ store, name }: StoredBackup, record: DrillRecord): Promise<void> {
  return store.create(`${drillFolder(name)}${record.at.replace(/\D/g, "")}.json`, Buffer.from(JSON.stringify(record)));
}

export async function lastDrill({ store, name }: StoredBackup): Promise<DrillRecord | undefined> {
  const key = (await store.keys(drillFolder(name))).filter((each) => each.endsWith(".json")).at(-1);
  const content = key === undefined ? undefined : await readWhole(store, key);
  return content && parseStoredJson<DrillRecord>(key ?? "", content);
}
