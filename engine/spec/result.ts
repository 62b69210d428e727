// Programs make up results in their tests, so a field that a released result gains is optional, even if always set.
import type { ItemRef } from "../base/object.js";
import type { Problem } from "../base/problem.js";

export type Verdict = "csi-snapshot" | "ebs-snapshot" | "files" | "custom" | "skipped" | "unprotected";

/** What says that a volume's data is of one moment. */
export type Consistency = "frozen" | "snapshot" | "unchanged" | "live";

/** What became of one claim's data. */
export interface VolumeResult {
  /** The claim's namespace. */
  namespace: string;
  /** For a volume that has no claim, such as an `emptyDir`: `pod/volume`. */
  claim: string;
  /** The PersistentVolume, if the claim was bound. */
  volume?: string;
  /** How its data was saved, or that it was not. */
  verdict: Verdict;
  /** Why, in words. */
  reason: string;
  /** Whether the bytes are in the store, so that they outlive the cluster and its cloud account. */
  moved: boolean;
  /**
   * `frozen`: hooks held the application. `snapshot`: as after a power cut. `unchanged`: nothing changed while its
   * files were read. `live`: they may not fit together. Absent where nothing was saved, or the backup does not say.
   */
  consistency?: Consistency;
  /** Set where a restore overwrites the data of a claim that exists: in its volume, or by giving it a new one. */
  overwritten?: "in-place" | "replaced";
}

/** A run that ended. One that could not, throws a `LifeboatError`. */
export interface RunResult {
  name: string;
  /** `Completed` only if there are no errors. */
  phase: "Completed" | "PartiallyFailed";
  warnings: Problem[];
  errors: Problem[];
  volumes: VolumeResult[];
}

export interface BackupResult extends RunResult {
  uid: string;
  /** The `kube-system` UID of the source cluster. */
  clusterId: string;
  itemCount: number;
  startedAt: string;
  completedAt: string;
  expiresAt: string;
}

export type PlannedAction = "create" | "update" | "recreate" | "skip" | "refuse" | "delete";

/** One object of a plan, by its name in the target. */
export interface PlannedItem extends ItemRef {
  /** Where it was in the backup, if that differs. */
  sourceNamespace?: string;
  action: PlannedAction;
  reason?: string;
}

/** A field that still holds an old name, because nothing defines it as a reference. */
export interface Mention {
  object: ItemRef;
  path: string;
  name: string;
}

/** An object that saved ones use, and that the backup does not hold. A restore looks for it in the target. */
export interface Need {
  object: ItemRef;
  /** Some of those that use it. */
  neededBy: ItemRef[];
}

/** A field by which a restored object reaches beyond its namespace, to something that the source has too. */
export interface ExternalReference {
  object: ItemRef;
  path: string;
  /**
   * `host`: it claims a host name, or all of a shared gateway's. `address`: of one of the source's pods or Services.
   * `traffic`: a load balancer's targets. `tool`: it makes a tool act on the source's objects.
   */
  type: "host" | "address" | "cloud-resource" | "cloud-identity" | "traffic" | "tool";
  heldBack: boolean;
}

/** What a restore would do, in the order in which it would do it. */
export interface RestorePlan {
  /** Absent for a clone of a live cluster. */
  backupName?: string;
  items: PlannedItem[];
  /** For a clone with `prepare`: the names of the steps that would run. */
  steps?: string[];
  /** The workloads that stand still while data or objects are overwritten. */
  stops?: (ItemRef & { reason: string })[];
  mentions: Mention[];
  external?: ExternalReference[];
  warnings: Problem[];
  errors: Problem[];
  volumes: VolumeResult[];
}

export type Outcome = "created" | "updated" | "recreated" | "skipped" | "failed";

export interface RestoredItem extends ItemRef {
  /** Only a rollback deletes. */
  outcome: Outcome | "deleted";
  reason?: string;
}

/** How long a namespace took, in milliseconds from the start of the run. */
export interface NamespaceTiming {
  /** By its name in the target. */
  namespace: string;
  /** Until its objects and data were in, and its hooks had run. Absent if one of its objects failed. */
  restoredMs?: number;
  /** Until its workloads were ready too. Absent without `waitForReady`, or if one never was. */
  readyMs?: number;
}

export interface CloneResult extends RunResult {
  /** The `kube-system` UID of the target cluster. */
  clusterId: string;
  counts: Record<Outcome, number> & { deleted?: number };
  items: RestoredItem[];
  mentions: Mention[];
  external?: ExternalReference[];
  /** The quickest first. Absent in the records of earlier releases. */
  timings?: NamespaceTiming[];
}

/** What a clone's run adds to that. */
export interface CloneRunResult extends CloneResult {
  /** What the copy serves. */
  urls?: string[];
  /** Absent without a `ttl`. */
  expiresAt?: string;
  /** What an update took away from the earlier copy. A namespace stands for all that was in it. */
  removed?: ItemRef[];
}

export interface RestoreResult extends CloneResult {
  backupName: string;
  /** The backup that undoes this rollback. */
  undoBackup?: string;
}
