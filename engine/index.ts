// `pulumi-lifeboat/engine`. What is exported here is supported for good: see surface/.
export { backup } from "./backup/backup.js";
export { backupLogs, describeBackup, downloadBackup, listBackups } from "./catalog/backups.js";
export { copyBackup } from "./catalog/copy.js";
export { deleteBackup } from "./catalog/delete.js";
export { diffBackup } from "./catalog/diff.js";
export { doctor } from "./catalog/doctor/index.js";
export { backupFiles } from "./catalog/files.js";
export { maintainStore } from "./catalog/maintain.js";
export { prune } from "./catalog/prune.js";
export { describeRestore, listRestores, restoreLogs } from "./catalog/restores.js";
export { showObject } from "./catalog/show.js";
export { status } from "./catalog/status/index.js";
export { verifyBackup } from "./catalog/verify.js";
export { describeClone, listClones } from "./clone/catalog.js";
export { clone, deleteClone, planClone } from "./clone/clone.js";
export { pruneClones } from "./clone/prune.js";
export { planRestore, restore } from "./restore/restore.js";
export { LifeboatError, OptionsError } from "./base/problem.js";

export type { BackupDescription, BackupSummary } from "./catalog/backups.js";
export type { CopyResult } from "./catalog/copy.js";
export type { DiffResult, ObjectChange } from "./catalog/diff.js";
export type { DoctorOptions, DoctorResult } from "./catalog/doctor/index.js";
export type { DrillRecord } from "./catalog/drill-record.js";
export type { FieldChange } from "./catalog/field-diff.js";
export type { FilesResult } from "./catalog/files.js";
export type { PruneResult } from "./catalog/prune.js";
export type { RetentionDecision } from "./catalog/retention.js";
export type { RestoreDescription, RestoreSummary } from "./catalog/restores.js";
export type { DayStatus, NamespaceStatus } from "./catalog/status/assess.js";
export type { StatusResult } from "./catalog/status/index.js";
export type { VerifyResult } from "./catalog/verify.js";
export type { CloneDescription, CloneSummary } from "./clone/catalog.js";
export type { ClonePruneResult } from "./clone/prune.js";
export type { BackupOptions } from "./spec/backup.js";
export type {
  BackupQuery,
  CopyOptions,
  DeleteOptions,
  DiffOptions,
  DownloadOptions,
  FilesOptions,
  MaintenanceOptions,
  NamedQuery,
  ShowOptions,
  StatusOptions,
  StoreQuery,
  VerifyOptions,
} from "./spec/catalog.js";
export type { CloneOptions, ClonePruneOptions, CloneQuery, CloneTargetOptions, NamedCloneQuery } from "./spec/clone.js";
export type { VolumeTotals } from "./format/record.js";
export type { ProgressEvent, RunControl } from "./base/journal.js";
export type { ItemRef, KubeObject, ObjectMeta, OwnerReference } from "./base/object.js";
export type * from "./spec/option-types.js";
export type {
  ActionContext,
  ActionResult,
  AppliesTo,
  BackupItemAction,
  ItemBlockAction,
  ObjectReader,
  Plugin,
  RestoreActionContext,
  RestoreActionResult,
  RestoreItemAction,
  VolumeAction,
} from "./spec/plugin.js";
export type { Problem } from "./base/problem.js";
export type { RestoreControl } from "./restore/restore.js";
export type { RestoreOptions } from "./spec/restore.js";
export type {
  BackupResult,
  CloneResult,
  CloneRunResult,
  ExternalReference,
  Mention,
  NamespaceTiming,
  Need,
  Outcome,
  PlannedAction,
  PlannedItem,
  RestoredItem,
  RestorePlan,
  RestoreResult,
  RunResult,
  Verdict,
  VolumeResult,
} from "./spec/result.js";
export type { PruneOptions } from "./spec/retention.js";
export type { SavedFile } from "./volumes/kopia/browse.js";
