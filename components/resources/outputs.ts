// The properties that each provider adds to its inputs.
const ofEveryRun = ["phase", "clusterId", "warnings", "errors", "volumes"];

/** Copies of inputs under other names, which Pulumi would not know to be secret. */
export const secretCopies = ["ranWith", "backupStore"];

export const backupOutputs = [
  ...ofEveryRun,
  "backupName",
  "backupUid",
  "backupStore",
  "availability",
  "movedTo",
  "itemCount",
  "startedAt",
  "expiresAt",
];
export const restoreOutputs = [...ofEveryRun, "restoreName", "backupName", "counts", "timings", "undoBackup"];
export const cloneOutputs = [
  ...ofEveryRun,
  "counts",
  "timings",
  "namespaces",
  "vanished",
  "sourceClusterId",
  "urls",
  "expiresAt",
];
