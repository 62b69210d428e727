import { isDeepStrictEqual } from "node:util";
import { childPath } from "../../base/field-path.js";
import { copyJson } from "../../base/json.js";
import { mergePatchBetween } from "../../base/merge-patch.js";
import { crdResource, type Fields, isFields, type KubeObject, removeMarks } from "../../base/object.js";
import { listSome, type Problem } from "../../base/problem.js";
import { shortfall } from "../../base/shortfall.js";
import { marks } from "../../format/marks.js";
import type { RestoreItemAction } from "../../spec/plugin.js";
import type { RestoreRules } from "../../spec/restore.js";
import type { PlannedAction } from "../../spec/result.js";
import { mapNamespaces } from "../mapping/namespaces.js";
import type { Step } from "./plan.js";
import { stripServerFields } from "./saved-object.js";

/** What to do about an object that exists. */
export interface Decision {
  action: PlannedAction;
  reason: string;
  /** For an update. */
  patch?: Fields;
  /** The update adds to the live object, which keeps its field managers. */
  merged?: boolean;
  /** An error for `refuse`, and otherwise a warning. */
  problem?: Problem;
}

export interface Comparison {
  step: Step;
  wanted: KubeObject;
  live: KubeObject;
  actions: RestoreItemAction[];
  rules: Pick<RestoreRules, "existingResourcePolicy" | "namespaceMapping" | "rollback">;
  /** False for a clone outside its own namespaces. */
  mayChange: boolean;
}

// Deleting one of these takes data, or other objects, with it.
const irreplaceable = ["namespaces", crdResource, "persistentvolumeclaims", "persistentvolumes"];

/** A copy without what differs between any two clusters. */
export function comparable(
  object: KubeObject,
  { wanted, actions }: Pick<Comparison, "wanted" | "actions">,
): KubeObject {
  const copy = copyJson({ ...object, metadata: { ...object.metadata, managedFields: undefined } }) as KubeObject;
  for (const action of actions) action.ignoreAssigned?.(copy, wanted);
  // The wanted object has a status only where that is ordinary data.
  stripServerFields(copy, wanted.status === undefined);
  delete copy.metadata.finalizers;
  // Present on both sides, so that a patch removes single keys and never a whole map.
  copy.metadata.labels ??= {};
  copy.metadata.annotations ??= {};
  return copy;
}

export function decide(comparison: Comparison): Decision {
  const { step, wanted, live, actions, rules, mayChange } = comparison;
  if (step.clusterDefault) return { action: "skip", reason: "the cluster has its own" };
  const merged = mayChange ? actions.map((action) => action.merge?.(live, wanted)).find(Boolean) : undefined;
  const patch = mergePatchBetween(comparable(live, comparison), comparable(merged ?? wanted, comparison));
  const problem = merged && merged !== live ? stillLacking(merged, comparison) : undefined;
  if (Object.keys(patch).length === 0)
    return {
      action: "skip",
      reason: merged ? "it exists, and there is nothing to add" : "it exists and is equal",
      problem,
    };
  const differs = `it exists and differs in ${listSome(changedPaths(patch).sort(), 3)}`;
  if (merged) return { action: "update", reason: `${differs}, which is merged`, patch, merged: true, problem };
  // A CRD of another release always differs. Whether that matters shows in its objects.
  if (step.onlyIfMissing)
    return {
      action: "skip",
      reason: "it exists",
      problem: step.target.resource === crdResource ? undefined : stillLacking(live, comparison),
    };
  if (servesOriginal(comparison)) {
    const reason = "it is cluster-wide and serves the original namespace, so it is left as it is";
    return {
      action: "skip",
      reason,
      problem: { code: "shared-object", message: `${reason} and does not serve the copy` },
    };
  }
  if (rules.existingResourcePolicy === "none" || !mayChange) {
    const remedy = mayChange ? "To overwrite it, set existingResourcePolicy to update." : undefined;
    return {
      action: "skip",
      reason: differs,
      problem: { code: "exists-and-differs", message: `${differs}, and was left as it is`, remedy },
    };
  }
  if (rules.existingResourcePolicy === "update") return { action: "update", reason: differs, patch };

  const finalizers = live.metadata.finalizers ?? [];
  const obstacle = irreplaceable.includes(step.target.resource)
    ? "deleting it would lose data"
    : finalizers.length > 0 && `it has finalizers (${listSome(finalizers)})`;
  if (!obstacle) return { action: "recreate", reason: differs };
  const reason = `${differs}, and is not recreated because ${obstacle}`;
  return {
    action: "refuse",
    reason,
    problem: {
      code: "recreate-refused",
      message: reason,
      remedy: rules.rollback
        ? "Delete it yourself, or leave it out."
        : "Use the policy update for it, or delete it yourself.",
    },
  };
}

/** For an object that stays the target's own: what the saved one had, and the restored ones may count on. */
function stillLacking(result: KubeObject, comparison: Comparison): Problem | undefined {
  const wanted = comparable(comparison.wanted, comparison);
  removeMarks(wanted.metadata, marks.lastApplied);
  const lacking = shortfall(comparable(result, comparison), wanted).map(({ path }) => path);
  if (lacking.length === 0) return undefined;
  const message = `it exists, and keeps its own ${listSome(lacking.sort(), 3)} in place of what was saved`;
  return { code: "exists-and-differs", message, remedy: "If the restored objects count on that, change it by hand." };
}

function servesOriginal({ step, live, rules }: Comparison): boolean {
  if (step.target.namespace || step.target.resource === "namespaces" || !rules.namespaceMapping) return false;
  const mapped = copyJson(live);
  mapNamespaces(mapped, step.target.resource, rules.namespaceMapping);
  return !isDeepStrictEqual(mapped, live);
}

/** Names fields but never their values. */
function changedPaths(patch: Fields, path = ""): string[] {
  return Object.entries(patch).flatMap(([key, value]) =>
    isFields(value) && Object.keys(value).length > 0 ? changedPaths(value, childPath(path, key)) : childPath(path, key),
  );
}
