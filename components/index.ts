// `pulumi-lifeboat`. What is exported here is supported for good: see surface/.
export * from "./aws/index.js";
export * from "./kubernetes/index.js";
export { Backup, type BackupArgs } from "./resources/backup.js";
export { Clone, type CloneArgs } from "./resources/clone.js";
export { getBackups, type GetBackupsArgs, type GetBackupsResult } from "./resources/get-backups.js";
export { Restore, type RestoreArgs } from "./resources/restore.js";
export type { NamespaceTiming, Outcome, Verdict, VolumeResult } from "../engine/spec/result.js";
export type * from "../engine/spec/option-types.js";
export type { DrillSettings } from "../engine/spec/schedule.js";
