export type { Transform } from "../component/children.js";
export { BackupBucket, type BackupBucketArgs, type ObjectLockArgs, type ReplicaArgs } from "./backup-bucket.js";
export type { ClusterInput } from "./cluster.js";
export { EbsCsiDriver, type EbsCsiDriverArgs, type EbsCsiSettings } from "./ebs-csi-driver.js";
export { EngineImage, type EngineImageArgs } from "./engine-image.js";
export type { PolicyStatement } from "./policy.js";
export type { LifeboatRightsArgs } from "./rights.js";
export { WorkloadRole, type WorkloadRoleArgs } from "./workload-role.js";
