import { groupBy } from "../../base/collections.js";
import { forEachConcurrently } from "../../base/concurrency.js";
import { removeAt } from "../../base/field-path.js";
import { controllerOf, type Fields, isFields, type KubeObject, type ManagedFieldsEntry } from "../../base/object.js";
import { listSome } from "../../base/problem.js";
import { type Difference, shortfall } from "../../base/shortfall.js";
import { isCustomResource } from "../../kube/builtin-kinds.js";
import { findObjects } from "../../kube/find-objects.js";
import { authorshipOf, ownManager } from "../apply/managers.js";
import { comparable } from "../plan/decide.js";
import { findExisting } from "../plan/find-existing.js";
import { isLarge, type Plan, type Step, type Wanted, wantedOf } from "../plan/plan.js";
import type { RestoreRun } from "../run.js";

// Less is listed in no time.
const leastHeavyBytes = 2 << 20;

/** Holds what is in the cluster against what was written, with one list for each kind. */
export async function readBack(run: RestoreRun, plan: Plan): Promise<void> {
  const written = [...plan.steps.values()].filter(({ outcome }) => outcome && !["skipped", "failed"].includes(outcome));
  let done = 0;
  await forEachConcurrently(groupBy(written, ({ target }) => target.resource).values(), 2, async (steps) => {
    await readKindBack(run, plan, await withoutUntouched(run, steps));
    run.journal.progress("reading objects back", (done += steps.length), written.length);
  });
}

/** Those whose large objects are most of their bytes. Their creates are answered in full, which spares a full list. */
export function heavyResourcesOf({ steps }: Plan): Set<string> {
  const excess = new Map<string, number>();
  for (const step of steps.values()) {
    const bytes = step.action === "create" ? (step.slot?.length ?? 0) : 0;
    excess.set(step.target.resource, (excess.get(step.target.resource) ?? 0) + (isLarge(step) ? bytes : -bytes));
  }
  return new Set([...excess].filter(([, bytes]) => bytes > leastHeavyBytes).map(([resource]) => resource));
}

export function noteAnswer(step: Step, wanted: Wanted, answer: KubeObject): void {
  if (shortfall(answer, wanted.object).length === 0) step.wholeAt = answer.metadata.resourceVersion;
}

/** An object that still has the version at which it was seen whole is whole. */
async function withoutUntouched({ cluster }: RestoreRun, steps: Step[]): Promise<Step[]> {
  const inDoubt = new Set(steps);
  const meet = (step: Step, { metadata }: KubeObject): void => {
    if (metadata.resourceVersion === step.wholeAt && metadata.uid === step.uid) inDoubt.delete(step);
  };
  const seenWhole = steps.filter(({ wholeAt }) => wholeAt);
  await findObjects(cluster, seenWhole, meet, { metadataOnly: true });
  return [...inDoubt];
}

async function readKindBack(run: RestoreRun, plan: Plan, steps: Step[]): Promise<void> {
  const unseen = new Set(steps);
  const unknown = await findExisting(run.cluster, steps, plan.kinds, (step, live) => {
    unseen.delete(step);
    if (!step.merged) reportDifferences(plan, step, differencesOf(plan, step, live));
  });
  for (const step of unknown) {
    unseen.delete(step);
    plan.problems.warn({
      code: "not-read-back",
      object: step.target,
      message: "it was written, but its kind cannot be listed to check it",
    });
  }
  // A controller may replace what it owns, and remove a Job that has ended.
  for (const { target, owners } of unseen) {
    if (owners?.some(({ controller }) => controller) || target.resource === "jobs.batch") continue;
    const remedy = "Look for what deletes it, such as a GitOps tool that prunes, and restore again.";
    run.journal.error({ code: "vanished", object: target, message: "it was restored, and then deleted", remedy });
  }
}

export function noteUnknownFields(plan: Plan, step: Step, paths: string[]): void {
  (step.unknownFields ??= []).push(...paths);
  plan.problems.warn({
    code: "fields-dropped",
    object: step.target,
    message: `it comes back without ${listSome(paths.sort())}, which the cluster does not know`,
    remedy: "Upgrade the cluster or the kind's CRD, and restore it again with existingResourcePolicy update.",
  });
}

function reportDifferences({ problems }: Plan, { target }: Step, differences: Difference[]): void {
  if (differences.length === 0) return;
  const isLoss = differences.every(({ isLost }) => isLost);
  problems.warn({
    code: isLoss ? "fields-dropped" : "fields-changed",
    object: target,
    message: `it came back ${isLoss ? "without" : "different in"} ${listSome(differences.map(({ path }) => path).sort())}`,
    remedy: "Look for a mutating webhook or policy, a feature that is off, or a CRD that stores another version.",
  });
}

function differencesOf(plan: Plan, step: Step, live: KubeObject): Difference[] {
  const wanted = wantedOf(plan, step);
  // The first is quick, and settles it for nearly all.
  if (shortfall(live, wanted.object).length === 0) return [];
  const comparison = { wanted: wanted.object, actions: plan.actionsFor(step.source, wanted.object.metadata) };
  const [have, want] = [comparable(live, comparison), comparable(wanted.object, comparison)];
  // The server folds the first into `data`. A fill may have made the second larger.
  removeAt(want, "stringData", ...(live.kind === "PersistentVolumeClaim" ? ["spec.resources"] : []));
  const isExplained = ({ path }: Difference): boolean =>
    !!step.unknownFields?.some((unknown) => path.startsWith(unknown) || unknown.startsWith(path));
  const differences = shortfall(have, isCustomResource(step.source.resource) ? want : withoutZeroValues(want)).filter(
    (one) => !isExplained(one),
  );

  // Its controller decides what it should be, unless that has not touched it yet.
  if (controllerOf(live))
    return live.metadata.generation === 1 ? differences.filter(({ path }) => !path.startsWith("metadata")) : [];
  return hasLaterWriter(step, live, wanted) ? differences.filter(({ isLost }) => isLost) : differences;
}

/** Kubernetes' own kinds do not store these. */
function withoutZeroValues(object: KubeObject): unknown {
  const strip = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(strip);
    return isFields(value)
      ? Object.fromEntries(Object.entries(value).map(([key, field]) => [key, strip(field)]))
      : value || undefined;
  };
  return { ...(strip(object) as Fields), metadata: object.metadata, data: object.data };
}

/** Admission leaves no field manager of its own. An autoscaler or an injector of certificates does. */
function hasLaterWriter({ target }: Step, live: KubeObject, { managers = [] }: Wanted): boolean {
  const ours = authorshipOf(target.resource, managers).fieldManager;
  const signature = ({ manager, time, subresource }: ManagedFieldsEntry & { time?: string }): string =>
    `${manager} ${time} ${subresource}`;
  const saved = new Set(managers.map(signature));
  return !!live.metadata.managedFields?.some(
    (entry) =>
      entry.subresource !== "status" &&
      entry.manager !== ours &&
      !entry.manager?.startsWith(ownManager) &&
      !saved.has(signature(entry)),
  );
}
