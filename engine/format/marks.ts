/** The labels and annotations that the engine writes on objects and records. */
export const marks = {
  backupName: "velero.io/backup-name",
  restoreName: "velero.io/restore-name",
  scheduleName: "velero.io/schedule-name",
  excludeFromBackup: "velero.io/exclude-from-backup",
  /** On a backup's record: says that we wrote it, and in which format. */
  format: "pulumi-lifeboat/format",
  /** On a record: the `kube-system` UID of the cluster. */
  cluster: "pulumi-lifeboat/cluster",
  /** On a backup's record: a digest of the cluster's root certificate, which needs no right in `kube-system`. */
  authority: "pulumi-lifeboat/cluster-authority",
  /** On a backup's record: what the kubeconfig called the cluster. */
  clusterName: "pulumi-lifeboat/cluster-name",
  /** On a backup's record: JSON of how many volumes it met and saved, and the bytes that it copied to the store. */
  volumeTotals: "pulumi-lifeboat/volume-totals",
  /** On a record: the start to the millisecond, which orders backups made within one second. */
  startedAt: "pulumi-lifeboat/started-at",
  /** On a temporary object: the id of the run that made it and will remove it. */
  run: "pulumi-lifeboat/run",
  /** On a volume that a rollback retains for a while: the policy that it is to get back. */
  reclaimPolicy: "pulumi-lifeboat/reclaim-policy",
  /** On a record: the options that Velero's spec has no field for. */
  options: "pulumi-lifeboat/options",
  /** On a Backup, Restore, Schedule or location: options that its spec has no field for, as JSON or YAML. */
  extraOptions: "pulumi-lifeboat/spec",
  /** On a backup's record: the Pulumi resource that made it. */
  resource: "pulumi-lifeboat/resource",
  /** On an object that a clone made: that clone's id. */
  clone: "pulumi-lifeboat/clone",
  /** On a workload that a restore has stopped: how to start it again. */
  stopped: "pulumi-lifeboat/stopped",
  /** On the record of a backup that was made to undo a rollback: the filters that narrowed that rollback. */
  undoes: "pulumi-lifeboat/undoes",
  /** On a rollback's record, and on its custom resource: the backup that undoes it. */
  undoBackup: "pulumi-lifeboat/undo-backup",
  /** On the engine's own objects, which clones leave out. */
  engine: "pulumi-lifeboat/engine",
  /** On a pod: the database whose ready-made hooks it gets. */
  hookPreset: "pulumi-lifeboat/hook-preset",
  /** On a pod: its hooks make a copy good though files go on changing. */
  hooksAllowWrites: "pulumi-lifeboat/hooks-allow-writes",
  lastApplied: "kubectl.kubernetes.io/last-applied-configuration",
} as const;
