export type { Transform } from "../component/children.js";
export {
  BackupBucket,
  type BackupBucketArgs,
  type ObjectLockArgs,
  type ReplicaArgs,
  type ReplicaOutputs,
} from "./backup-bucket.js";
export type { ClusterInput } from "./cluster.js";
export { EbsCsiDriver, type EbsCsiDriverArgs, type EbsCsiSettings } from "./ebs-csi-driver.js";
export type { EksBackupArgs } from "./eks-backup-args.js";
export { EksBackup } from "./eks-backup.js";
export { EngineImage, type EngineImageArgs } from "./engine-image.js";
export type { ExistingBucket } from "./existing-bucket.js";
export type { PolicyStatement } from "./policy.js";
export type { Recovery, RecoveryReplica } from "./recovery.js";
export type { LifeboatRightsArgs } from "./rights.js";
export { WorkloadRole, type WorkloadRoleArgs } from "./workload-role.js";
