import * as z from "zod";
import { parseOptions } from "../../engine/base/validation.js";
import type { BackupSummary } from "../../engine/catalog/backups.js";
import { backupQuerySchema } from "../../engine/spec/catalog.js";
import { labelsSchema, labelValue } from "../../engine/spec/names.js";

export const getBackupsSchema = backupQuerySchema.extend({
  /**
   * Only the backups in this phase.
   * @default any
   * @example "Completed"
   */
  phase: z.string().optional(),
  /** Only the backups that this schedule took. */
  scheduleName: z.string().optional(),
  /** Only the backups whose records have all of these labels. */
  labels: labelsSchema.optional(),
});

export type GetBackupsArgs = z.input<typeof getBackupsSchema>;

export interface GetBackupsResult {
  /** The backups that match, the newest first. */
  backups: BackupSummary[];
}

/** Lists the backups in a store, so that a program can choose one. It needs no cluster. */
export async function getBackups(args: GetBackupsArgs): Promise<GetBackupsResult> {
  parseOptions(getBackupsSchema, args);
  const { phase, scheduleName, labels = {}, ...query } = args;
  const { listBackups } = await import("../../engine/catalog/backups.js");
  const matches = (backup: BackupSummary): boolean =>
    (phase === undefined || backup.phase === phase) &&
    (scheduleName === undefined || backup.scheduleName === labelValue(scheduleName)) &&
    Object.entries(labels).every(([key, value]) => backup.labels[key] === value);
  return { backups: (await listBackups(query)).filter(matches) };
}
