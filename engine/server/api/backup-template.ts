import type { Fields } from "../../base/object.js";
import { asVeleroSpec, extraOptionsOf, veleroBackupOptions } from "../../format/record.js";
import type { BackupSpec } from "../../spec/backup.js";

/** Fields of a Backup that the CRDs of Velero 1.18 would drop, in whole or in part. The annotation may hold them too. */
export const newerBackupFields = ["backupType", "hooks"] as const;

/** Divides a backup's options into a Schedule's template and its annotation, so that no CRD loses any. */
export function asTemplate(options: Partial<BackupSpec>): { template: Fields; extras: Fields } {
  const { backupType, hooks, metadata } = options;
  const hasOwnHookFields = hooks?.presets ?? hooks?.resources?.some((hook) => "allowsWrites" in hook);
  const newer = { backupType, ...(hasOwnHookFields && { hooks }) };
  const inTemplate = veleroBackupOptions.filter((name) => !(name in newer));
  return {
    template: asVeleroSpec({ ...options, metadata: metadata && { labels: metadata.labels } }, inTemplate, false),
    extras: { ...extraOptionsOf(options), ...newer },
  };
}
