import * as z from "zod";
import type { Problem } from "../base/problem.js";
import { orText } from "../base/validation.js";
import { ownFolder } from "../format/layout.js";
import type { StoredBackup } from "../format/stored-backup.js";
import { readWhole } from "../store/store.js";

/** What a trial restore showed. */
export interface DrillRecord {
  at: string;
  passed: boolean;
  /** Objects that were restored and compared. */
  compared: number;
  /** For a live drill whose application started: the time from the restore's beginning until it was ready. */
  readySeconds?: number;
  errors: Problem[];
}

/** Apart from the backup's own folder, in which each key is written once and has a checksum. */
export function drillFolder(backupName: string): string {
  return `${ownFolder}drills/${backupName}/`;
}

export function recordDrill({ store, name }: Pick<StoredBackup, "store" | "name">, record: DrillRecord): Promise<void> {
  return store.create(`${drillFolder(name)}${record.at.replace(/\D/g, "")}.json`, Buffer.from(JSON.stringify(record)));
}

const drillRecordSchema = orText(
  z.object({
    at: z.string(),
    passed: z.boolean(),
    compared: z.number(),
    readySeconds: z.number().optional(),
    errors: z.array(z.custom<Problem>()),
  }),
  JSON.parse,
);

/** One whose record cannot be read counts as failed: nothing says that it passed. */
export async function lastDrill({ store, name }: StoredBackup): Promise<DrillRecord | undefined> {
  const last = (await store.list(drillFolder(name))).findLast(({ key }) => key.endsWith(".json"));
  const content = last && (await readWhole(store, last.key));
  if (!content) return undefined;
  const errors = [{ code: "backup-damaged", message: `${last.key} is not a drill's record` }];
  const unreadable = { at: last.writtenAt.toISOString(), passed: false, compared: 0, errors };
  return drillRecordSchema.safeParse(content.toString()).data ?? unreadable;
}
