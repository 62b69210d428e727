// The `velero.io/v1` resources, as far as the server reads and writes them.
import type { Fields, KubeObject } from "../../base/object.js";
import type { Endpoint } from "../../kube/api-kind.js";
import { marks } from "../../format/marks.js";

export const apiVersion = "velero.io/v1";

export interface VeleroKind extends Endpoint {
  kind: string;
}

function veleroKind(kind: string): VeleroKind {
  return { apiVersion, kind, plural: `${kind.toLowerCase()}s` };
}

export const kinds = {
  backups: veleroKind("Backup"),
  restores: veleroKind("Restore"),
  schedules: veleroKind("Schedule"),
  locations: veleroKind("BackupStorageLocation"),
  snapshotLocations: veleroKind("VolumeSnapshotLocation"),
  deletions: veleroKind("DeleteBackupRequest"),
  downloads: veleroKind("DownloadRequest"),
  statusRequests: veleroKind("ServerStatusRequest"),
  podVolumeBackups: veleroKind("PodVolumeBackup"),
  podVolumeRestores: veleroKind("PodVolumeRestore"),
};

/** Velero's CRDs drop the fields that they do not know, so whatever we add travels in annotations. */
export const serverMarks = {
  extraOptions: marks.extraOptions,
  /** On a Backup or Restore: `true` stops it. */
  cancel: "pulumi-lifeboat/cancel",
  /** On a Schedule: `true`, or drill settings as JSON. */
  drill: "pulumi-lifeboat/drill",
  /** On a Schedule or Backup: the storage location that is to get a copy. */
  copyTo: "pulumi-lifeboat/copy-to",
  /** On a Backup: the location that has got it. */
  copiedTo: "pulumi-lifeboat/copied-to",
  /** On a Backup: why the last attempt to copy it failed. */
  copyFailure: "pulumi-lifeboat/copy-failure",
  /** On a Schedule: a `LastDrill` as JSON. */
  lastDrill: "pulumi-lifeboat/last-drill",
  /** On a stored record: the UID of the object that asked for the run. */
  request: "pulumi-lifeboat/request",
  /** On a Backup: the UID of the stored backup that it stands for. */
  storedUid: "pulumi-lifeboat/stored-uid",
  /** On a Backup that failed: `true` if the cause was an outage or the server's end, and not the backup. */
  interrupted: "pulumi-lifeboat/interrupted",
  /** On a Backup: how many of its schedule's were interrupted just before it. */
  rerun: "pulumi-lifeboat/rerun",
  /** On a Backup: how many claims it left unprotected. */
  unprotected: "pulumi-lifeboat/unprotected-volumes",
  /** On a Backup: the size of its archive. */
  archiveBytes: "pulumi-lifeboat/archive-bytes",
  /** On a Restore: why it ran without the server's default modifier. */
  modifierFailure: "pulumi-lifeboat/default-modifier-failure",
  /** Velero's label for the location of a backup. */
  location: "velero.io/storage-location",
} as const;

export interface VeleroObject<Spec = Fields, Status = Fields> extends KubeObject {
  spec?: Spec & Fields;
  status?: Status & { phase?: string };
}

export interface RunStatus {
  startTimestamp?: string;
  completionTimestamp?: string;
  expiration?: string;
  queuePosition?: number;
  failureReason?: string;
  validationErrors?: string[];
  errors?: number;
  warnings?: number;
  progress?: { totalItems?: number };
}

export interface SecretKey {
  name: string;
  key: string;
}

export interface LocationSpec {
  provider?: string;
  default?: boolean;
  accessMode?: string;
  backupSyncPeriod?: string;
  validationFrequency?: string;
  credential?: SecretKey;
  config?: Record<string, string>;
  objectStorage?: { bucket?: string; prefix?: string; caCert?: string; caCertRef?: SecretKey };
}

export interface BackupSpecFields {
  storageLocation?: string;
  ttl?: string;
  metadata?: { labels?: Record<string, string>; annotations?: Record<string, string> };
}

export interface ScheduleSpec {
  schedule?: string;
  paused?: boolean;
  skipImmediately?: boolean;
  useOwnerReferencesInBackup?: boolean;
  template?: BackupSpecFields & Fields;
}

export type BackupObject = VeleroObject<BackupSpecFields, RunStatus>;
export type RestoreObject = VeleroObject<{ backupName?: string; scheduleName?: string }, RunStatus>;
export type ScheduleObject = VeleroObject<
  ScheduleSpec,
  { lastBackup?: string; lastSkipped?: string; validationErrors?: string[] }
>;
export type LocationObject = VeleroObject<LocationSpec, { message?: string }>;

export function phaseOf(object: VeleroObject<object, object>): string {
  return object.status?.phase || "New";
}

export function isWaiting(run: VeleroObject<object, object>): boolean {
  return ["New", "Queued", "ReadyToStart"].includes(phaseOf(run));
}

/** The later phases are Velero's, which leaves them behind when it is replaced in the middle of a run. */
export function isUnderWay(run: VeleroObject<object, object>): boolean {
  return /^(InProgress|WaitingForPluginOperations|Finalizing)/.test(phaseOf(run));
}

export function isRestorable(backup: BackupObject): boolean {
  return ["Completed", "PartiallyFailed"].includes(phaseOf(backup));
}

export function hasFailed(run: VeleroObject<object, object>): boolean {
  return ["Failed", "FailedValidation"].includes(phaseOf(run));
}
