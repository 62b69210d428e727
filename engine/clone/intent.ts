// What a clone's run means to do besides writing its plan. It is worked out by reading alone.
import { forEachConcurrently } from "../base/concurrency.js";
import { itemKey, itemRef } from "../base/object.js";
import { OptionsError } from "../base/problem.js";
import { type Plan, type Step, writes } from "../restore/plan/plan.js";
import type { PlannedItem } from "../spec/result.js";
import { fenceName } from "./isolation/fence.js";
import { refuseBystanders } from "./isolation/inspect.js";
import { type CloneJob, ownNamespaces } from "./job.js";
import { targetNamespaces } from "./plan-edits.js";
import type { CloneEntry } from "./record.js";
import { findOwn } from "./removal.js";
import { noteCopiedSecrets } from "./secrets.js";
import { hasRun } from "./stages.js";
import { type ResolvedStep, resolveSteps } from "./steps/resolve.js";
import { droppedAmong, replaceWhatCannotChange } from "./update/in-place.js";
import { contentsByLabel } from "./update/kept-copy.js";
import { canBeShared } from "./usage.js";

export interface Intent {
  /** Those that are due. */
  steps: ResolvedStep[];
  /** For an update in place: what the clone has made in its own namespaces so far. */
  contents: CloneEntry[];
  /** What it removes for good. */
  dropped: CloneEntry[];
  /** And what it removes in order to make it again. */
  replaced: Step[];
}

/** Refuses what cannot work, before the plan is carried out. */
export async function intentOf(job: CloneJob, plan: Plan): Promise<Intent> {
  const { spec, run, kept } = job;
  const { record } = job.tenure;
  const steps = resolveSteps(job, plan, spec.prepare ?? []).filter((step) => step.always || !hasRun(job, step));
  const claims = [...plan.steps.values()].filter(({ target }) => target.resource === "persistentvolumeclaims");
  const anothers = steps.length > 0 && claims.find((claim) => job.foreign.has(claim));
  if (anothers)
    throw new OptionsError(
      `steps could change the data of ${itemKey(anothers.target)}, which is not the clone's`,
      "Clone into a new namespace.",
    );
  if (spec.isolate) await refuseSharedNamespaces(job, plan);
  else noteCopiedSecrets(spec, [...plan.steps.values()].filter(writes), run.journal);
  if (!kept) return { steps, contents: [], dropped: [], replaced: [] };

  if (spec.prepare?.length) warnOfEmptyClaims(plan, claims);
  const contents = record.contents ?? (await contentsByLabel(run.cluster, plan.kinds, record, kept));
  const dropped = droppedAmong([...record.entries, ...contents], plan.steps.values(), job.isSourceWhole);
  return { steps, contents, dropped, replaced: await replaceWhatCannotChange(job, plan) };
}

async function refuseSharedNamespaces(job: CloneJob, plan: Plan): Promise<void> {
  const own = ownNamespaces(job, plan);
  // The pods of an earlier copy are no bystanders, and once that is removed it is asked again.
  const earlier = job.kept || job.run.isReplaced ? job.tenure.record.entries : [];
  for (const namespace of targetNamespaces(plan).filter((name) => !own.has(name))) {
    const isFenced = earlier.some((entry) => entry.namespace === namespace && (!job.kept || entry.name === fenceName));
    if (!isFenced) await refuseBystanders(job.run.cluster, namespace);
  }
}

/** Steps that have run do not run again, so new data would be served as the source has it. */
function warnOfEmptyClaims(plan: Plan, claims: Step[]): void {
  const reason = "it is new, and starts empty, because the steps have not seen the source's data";
  for (const { target } of claims.filter(({ action }) => action === "create")) {
    const result = plan.volumes.find(({ namespace, claim }) => namespace === target.namespace && claim === target.name);
    if (result) result.reason = reason;
    plan.problems.warn({
      code: "volume-empty",
      object: target,
      message: reason,
      remedy: "For its data, make the clone anew.",
    });
  }
}

/** What an update takes away, of what is still there. */
export async function removalsOf(
  { run, kept, tenure: { record } }: CloneJob,
  dropped: CloneEntry[],
): Promise<PlannedItem[]> {
  const entries = kept ? dropped : record.entries;
  const present = new Set<CloneEntry>();
  await forEachConcurrently(
    entries,
    16,
    async (entry) => void ((await findOwn(run.cluster, record, entry)) && present.add(entry)),
  );
  const reasonFor = ({ resource }: CloneEntry): string => {
    if (kept) return "it is no longer part of what is copied";
    if (resource === "namespaces") return "the earlier copy goes, with its data and all that was made in it since";
    return canBeShared({ resource })
      ? "it is the earlier copy's, and goes unless others use it"
      : "it is the earlier copy's";
  };
  return entries
    .filter((entry) => present.has(entry))
    .map((entry) => ({ ...itemRef(entry.resource, entry), action: "delete", reason: reasonFor(entry) }));
}
