import type { ItemSet } from "../format/item-set.js";
import type { SavedVolume } from "../format/manifest.js";
import type { Slot, Spool } from "../format/spool.js";
import type { ActionMatcher } from "../kube/action-match.js";
import type { ApiKind } from "../kube/api-kind.js";
import type { Cluster } from "../kube/cluster.js";
import type { KindIndex } from "../kube/kind-index.js";
import type { Journal } from "../spec/journal.js";
import { parseJson } from "../spec/json.js";
import {
  type ItemRef,
  type KubeObject,
  type ManagedFieldsEntry,
  type ObjectMeta,
  own,
  type OwnerReference,
} from "../spec/object.js";
import type { Plugin, RestoreItemAction } from "../spec/plugin.js";
import type { RestoreRules } from "../spec/restore.js";
import type { Mention, Outcome, PlannedAction, VolumeResult } from "../spec/result.js";
import type { Repositories } from "../volumes/files/repositories.js";

/** The objects and data to bring back: a stored backup's, or those just read from a live cluster. */
export interface RestoreSource {
  /** Absent for a live cluster. */
  backupName?: string;
  clusterId?: string;
  encrypted?: boolean;
  items: ItemSet;
  volumes: SavedVolume[];
  blocks: ItemRef[][];
  repositories?: Repositories;
  /** A preview of a live clone: the claims' data would be copied, but no snapshot was taken to say how. */
  previewsData?: boolean;
}

export interface RestoreJob {
  rules: RestoreRules;
  source: RestoreSource;
  cluster: Cluster;
  plugins: Plugin[];
  journal: Journal;
  signal: AbortSignal;
  /** Put on what is written. They also tell our own object from another's when an answer was lost. */
  labels: Record<string, string>;
  /** For a preview: objects that will be gone by the time the plan runs. */
  isReplaced?(live: ObjectMeta): boolean;
  /** Set for a clone, which changes no object that is not its own and takes nothing that is the source's. */
  copy?: { actions: RestoreItemAction[]; hostNames: string[] };
}

/** One object of a plan, and later what became of it. */
export interface Step {
  source: ItemRef;
  target: ItemRef;
  action: PlannedAction;
  reason?: string;
  /** In the version that is written. Absent, like `slot`, for a step that ended before its object was shaped. */
  kind?: ApiKind;
  slot?: Slot;
  savedUid?: string;
  owners?: OwnerReference[];
  /** A modifier changed it, so what its controller once made from it no longer fits. */
  modified?: boolean;
  /** It is here only because others need it, so one that exists is left as it is. */
  onlyIfMissing?: boolean;
  /** Left to its controller, which makes its own. */
  superseded?: boolean;
  /** What an interrupted restore, which created it, did not get to. */
  unfinished?: Followup;
  /** Of the object in the target, once known. */
  uid?: string;
  outcome?: Outcome;
}

/** What remains to do for an object once it exists. */
export interface Followup {
  owners: boolean;
  managers: boolean;
  status: boolean;
}

/** What a step writes. */
export interface Wanted {
  object: KubeObject;
  managers?: ManagedFieldsEntry[];
  /** Only if it is to be restored. */
  status?: unknown;
}

/** A restore as a value. Its objects wait on disk. */
export interface Plan {
  /** In the order of execution; the steps of one wave do not depend on each other. */
  waves: Step[][];
  /** By the key of their source. */
  steps: Map<string, Step>;
  spool: Spool;
  kinds: KindIndex;
  actionsFor: ActionMatcher<RestoreItemAction>;
  mentions: Mention[];
  volumes: VolumeResult[];
  /** Objects in the way that are still being deleted. */
  terminating: Step[];
  problems: Journal;
}

export function wantedOf(plan: Pick<Plan, "spool">, step: Step): Wanted {
  if (!step.slot) throw new Error(`nothing was prepared for ${step.source.name}`);
  return parseJson<Wanted>(plan.spool.read(step.slot));
}

export function targetNamespace(
  { namespaceMapping }: Pick<RestoreRules, "namespaceMapping">,
  namespace: string,
): string {
  return own(namespaceMapping, namespace) ?? namespace;
}

/** Whether objects of this namespace come back as copies, beside an original that may still exist. */
export function isCopied(job: Pick<RestoreJob, "rules" | "copy">, namespace: string | undefined): boolean {
  return job.copy !== undefined || (namespace !== undefined && targetNamespace(job.rules, namespace) !== namespace);
}

export function writes({ action }: Step): boolean {
  return action === "create" || action === "update" || action === "recreate";
}
