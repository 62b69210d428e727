// The parts of options that have names of their own, in both entry points and in the reference.
export type { CloneSource } from "./clone.js";
export type { EncryptionOptions } from "./encryption.js";
export type { BackupHookOptions, ExecHook, RestoreHookOptions } from "./hooks.js";
export type { Isolation } from "./isolation.js";
export type { ResourceModifiers } from "./modifiers.js";
export type { MoverOptions } from "./movers.js";
export type { ResourcePolicy } from "./policy.js";
export type { Retention } from "./retention.js";
export type { LabelSelector } from "./selector.js";
export type { CloneStep } from "./steps.js";
export type { StoreAccess, StoreOptions } from "./store.js";
export type { AwsCredentials, AzureCredentials, GoogleCredentials } from "./store-credentials.js";
export type { EbsOptions } from "./volumes.js";
