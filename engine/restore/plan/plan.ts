import type { Journal } from "../../base/journal.js";
import { parseJson } from "../../base/json.js";
import type { ItemRef, KubeObject, ManagedFieldsEntry, OwnerReference } from "../../base/object.js";
import type { Problem } from "../../base/problem.js";
import type { Slot, Spool } from "../../format/spool.js";
import type { ApiKind } from "../../kube/api-kind.js";

import type { KindIndex } from "../../kube/kind-index.js";
import type { ActionMatcher } from "../../plugins/action-match.js";
import type { RestoreItemAction } from "../../spec/plugin.js";
import type { ExternalReference, Mention, PlannedAction, RestoredItem, VolumeResult } from "../../spec/result.js";
import type { Overwrite } from "../../volumes/fill/request.js";
import type { Timings } from "./timings.js";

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
  /** It looks like one that each cluster makes, so the target's own is right whatever it holds. */
  clusterDefault?: boolean;
  /** The live object took only what it lacked, and so need not equal the saved one. */
  merged?: boolean;
  /** It would block others without these, so it is written only after them. */
  requires?: Step[];
  /** Why the cluster refused it. That is an error unless its controller makes another. */
  refusal?: Problem;
  /** Fields that the API server said it does not know. */
  unknownFields?: string[];
  /** Left to its controller, which makes its own. */
  superseded?: boolean;
  /** What an interrupted restore, which created it, did not get to. */
  unfinished?: Followup;
  /** A pod that an interrupted restore left waiting for the files of its own volumes. */
  awaitsFiles?: boolean;
  /** A pod whose files and hooks have been seen to. */
  isFinished?: boolean;
  /** The top-level fields that an update changes. */
  changes?: string[];
  /** For a claim that exists and gets the backup's data. */
  overwrite?: Overwrite;
  /** Of the object in the target, once known. */
  uid?: string;
  outcome?: RestoredItem["outcome"];
  /** The `resourceVersion` at which the server answered with all that was sent. */
  wholeAt?: string;
}

/** A workload or bare pod of the target that stands still while things are overwritten. */
export interface Stop {
  target: ItemRef;
  kind: ApiKind;
  live: KubeObject;
  reason: string;
}

/** What remains to do for an object once it exists. */
export interface Followup {
  owners: boolean;
  managers: boolean;
  status: boolean;
  /** Of the object as it was created. */
  resourceVersion?: string;
}

/** What a step writes. */
export interface Wanted {
  object: KubeObject;
  managers?: ManagedFieldsEntry[];
  /** Only if it is to be restored. */
  status?: unknown;
  /** Nobody asked for the status, so it gives way to what a controller has written meanwhile. */
  statusYields?: boolean;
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
  external: ExternalReference[];
  volumes: VolumeResult[];
  /** For a rollback: the objects in its scope that the backup does not hold. They are the first wave. */
  additions: Step[];
  stops: Stop[];
  undoBackup?: string;
  /** Objects in the way that are still being deleted. */
  terminating: Step[];
  timings: Timings;
  /** They wait here, so that those with one cause can be reported as one. */
  problems: Journal;
}

export function wantedOf(plan: Pick<Plan, "spool">, step: Step): Wanted {
  if (!step.slot) throw new Error(`nothing was prepared for ${step.source.name}`);
  return parseJson<Wanted>(plan.spool.read(step.slot));
}

export function isLarge({ slot }: Step): boolean {
  return (slot?.length ?? 0) > 128 << 10;
}

export function writes({ action }: Step): boolean {
  return action === "create" || action === "update" || action === "recreate";
}

/** Leaves an object out for the sake of others, and says so. */
export function holdBack({ problems }: Pick<Plan, "problems">, step: Step, problem: Omit<Problem, "object">): void {
  Object.assign(step, { action: "skip", reason: problem.message });
  problems.warn({ ...problem, object: step.target });
}
