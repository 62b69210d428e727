import type { Plan, Step } from "../restore/plan/plan.js";
import type { RestoreRun } from "../restore/run.js";
import type { CloneSpec } from "../spec/clone.js";
import type { Tenure } from "./tenure.js";

/** An earlier copy that an update changes in place. */
export interface KeptCopy {
  /** Those that the clone made. */
  namespaces: Set<string>;
  /** As `namespace/name`. */
  claims: Set<string>;
}

/** One run of a clone: a restore, and what is known of the earlier copy. */
export interface CloneJob {
  spec: CloneSpec;
  run: RestoreRun;
  tenure: Tenure;
  besideSource: boolean;
  /** All of the source could be read, so what it lacks is known to be gone. */
  isSourceWhole: boolean;
  kept?: KeptCopy;
  /** The steps that have met a namesake which is not the clone's. */
  foreign: Set<Step>;
}

/** The namespaces that the clone has made or is to make. They go with it, whole. */
export function ownNamespaces({ kept }: Pick<CloneJob, "kept">, plan: Plan): Set<string> {
  const made = [...plan.steps.values()].filter(
    ({ target, action }) => target.resource === "namespaces" && action === "create",
  );
  return new Set([...(kept?.namespaces ?? []), ...made.map(({ target }) => target.name)]);
}
