// How an update that keeps the data treats the objects of the earlier copy.
import { groupBy } from "../../base/collections.js";
import { forEachConcurrently } from "../../base/concurrency.js";
import { valueAt } from "../../base/field-path.js";
import { controllerOf, itemKey } from "../../base/object.js";
import { shortfall } from "../../base/shortfall.js";
import { marks } from "../../format/marks.js";
import { ApiError } from "../../kube/api-error.js";
import type { ApiKind } from "../../kube/api-kind.js";
import { isCustomResource } from "../../kube/builtin-kinds.js";
import { decisionFor } from "../../restore/plan/conflicts.js";
import { comparable, type Comparison, decide, type Decision } from "../../restore/plan/decide.js";
import { type Plan, type Step, wantedOf } from "../../restore/plan/plan.js";
import type { CloneJob } from "../job.js";
import type { CloneEntry } from "../record.js";

const dataResources = ["persistentvolumeclaims", "persistentvolumes"];
const cannotChange = "it differs in what cannot be changed";

/** For any object that exists. One that is not the clone's own is left to the usual rules. */
export function decideOnCopy({ kept, tenure, foreign }: CloneJob, comparison: Comparison): Decision {
  const { step, live, wanted, rules } = comparison;
  const { resource, namespace = "" } = step.target;
  const isLabelled = live.metadata.labels?.[marks.clone] === tenure.record.id;
  // The copy's controllers make these: each namespace's account, a StatefulSet's claim, an operator's Secret.
  const isMadeForIt = ["serviceaccounts", ...dataResources].includes(resource) || controllerOf(live) !== undefined;
  if (!kept || !(isLabelled || (isMadeForIt && kept.namespaces.has(namespace)))) {
    if (!comparison.mayChange) foreign.add(step);
    return decide(comparison);
  }
  if (dataResources.includes(resource)) return { action: "skip", reason: "it keeps its data" };
  if (controllerOf(live)) return { action: "skip", reason: "it is left to its controller" };
  if (step.action === "recreate") return { action: "recreate", reason: cannotChange };
  // Admission and controllers add much to these, which is no difference.
  if (
    ["pods", "namespaces"].includes(resource) &&
    shortfall(comparable(live, comparison), comparable(wanted, comparison)).length === 0
  )
    return { action: "skip", reason: "it exists and is equal" };
  if (resource === "namespaces") {
    const { labels = {}, annotations = {} } = wanted.metadata;
    return {
      action: "update",
      reason: "it gets the source's labels and annotations",
      patch: { metadata: { labels, annotations } },
      merged: true,
    };
  }
  const asOwn = {
    step: { ...step, onlyIfMissing: false },
    rules: { ...rules, existingResourcePolicy: "update" as const },
  };
  return decide({ ...comparison, ...asOwn, mayChange: true });
}

/** Turns the updates that the API server would refuse into replacements. Returns those whose pods must go first. */
export async function replaceWhatCannotChange({ run }: CloneJob, plan: Plan): Promise<Step[]> {
  const withPods: Step[] = [];
  const updates = [...plan.steps.values()].filter(
    ({ action, target }) => action === "update" && !/^(namespaces|customresourcedefinitions)\b/.test(target.resource),
  );
  await forEachConcurrently(updates, 8, async (step) => {
    const kind = step.kind as ApiKind;
    const live = await run.cluster.get(kind, step.target);
    const patch = live && decisionFor(run, plan, { step, wanted: wantedOf(plan, step), live }).patch;
    try {
      if (patch) await run.cluster.patch(kind, step.target, patch, { dryRun: true, metadataOnly: true });
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      // To delete a custom resource may be to delete its data, so its refusal stays an error.
      if (error.status !== 422 || isCustomResource(kind.resource)) return;
      Object.assign(step, { action: "recreate", reason: cannotChange });
      const selectsOthers = kind.resource.endsWith(".apps") && valueAt(patch, "spec.selector") !== undefined;
      if (selectsOthers || kind.resource === "jobs.batch") withPods.push(step);
    }
  });
  return withPods;
}

/** Those of the clone's objects that the source has dropped, or that the options now leave out. Data never is. */
export function droppedAmong(made: CloneEntry[], steps: Iterable<Step>, isSourceWhole: boolean): CloneEntry[] {
  const planned = groupBy(steps, ({ target }) => itemKey(target));
  const isLeftOut = ({ action, uid, superseded }: Step): boolean =>
    action === "skip" && uid === undefined && !superseded;
  return made.filter(
    (entry) =>
      !["namespaces", ...dataResources].includes(entry.resource) &&
      (planned.get(itemKey(entry))?.every(isLeftOut) ?? isSourceWhole),
  );
}
