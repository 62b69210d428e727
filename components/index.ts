export * from "./aws/index.js";
export * from "./kubernetes/index.js";
export { Backup, type BackupArgs } from "./resources/backup.js";
export { Clone, type CloneArgs } from "./resources/clone.js";
export { Restore, type RestoreArgs } from "./resources/restore.js";
export type { VolumeResult } from "../engine/spec/result.js";
export type { StoreOptions } from "../engine/spec/store.js";
