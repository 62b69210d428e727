// Where a plan meets the objects that are already in the target.
import { valueAt } from "../../base/field-path.js";
import type { Journal } from "../../base/journal.js";
import { itemKey, type KubeObject, type ManagedFieldsEntry } from "../../base/object.js";
import type { Problem } from "../../base/problem.js";
import { marks } from "../../format/marks.js";
import type { KindIndex } from "../../kube/kind-index.js";
import { ownManager } from "../apply/managers.js";
import { isCopied, type RestoreRun } from "../run.js";
import { stillTerminating } from "../terminating.js";
import { Fates } from "./claim-fate.js";
import { controllerRef, supersede } from "./controlled.js";
import { decide, type Decision } from "./decide.js";
import { findExisting } from "./find-existing.js";
import { type Followup, type Plan, type Step, type Wanted, wantedOf } from "./plan.js";
import { readIfSound } from "./readable.js";
import { rememberedIn } from "./status.js";

export async function decideOnExisting(run: RestoreRun, plan: Plan, served: KindIndex): Promise<void> {
  const steps = [...plan.steps.values()].filter(({ action }) => action === "create");
  const doomed = new Set<string>();
  const replaced = new Set<string>();
  // What cannot be listed passes for absent, and is met when its create is refused.
  await findExisting(run.cluster, steps, served, (step, live) => {
    if (run.isReplaced?.(live.metadata))
      return void (step.target.resource === "namespaces" && replaced.add(step.target.name));
    if (doomed.has(step.target.namespace ?? "") || replaced.has(step.target.namespace ?? "")) return;
    step.uid = live.metadata.uid ?? "";
    const controller = controllerRef(step);
    if (controller && !leftUndone(run, step, undefined, live)) return supersede(step, controller);
    if (live.metadata.deletionTimestamp) {
      if (step.target.resource === "namespaces") doomed.add(step.target.name);
      plan.terminating.push(step);
      const problem = stillTerminating(live);
      return settle(step, { action: "refuse", reason: problem.message, problem }, plan.problems);
    }
    const wanted = wantedOf(plan, step);
    settle(step, decisionFor(run, plan, { step, wanted, live }), plan.problems);
    if (step.action === "skip") step.unfinished = leftUndone(run, step, wanted, live);
    for (const problem of notTheOriginal(run, step, wanted, live))
      plan.problems.warn({ ...problem, object: step.target });
  });
  for (const step of steps.filter(({ target }) => doomed.has(target.namespace ?? ""))) {
    Object.assign(step, { action: "refuse", reason: "its namespace is still being deleted" });
  }
}

export function decisionFor(
  run: RestoreRun,
  plan: Plan,
  { step, wanted, live }: { step: Step; wanted: Wanted; live: KubeObject },
): Decision {
  const namespace = plan.steps.get(itemKey({ resource: "namespaces", name: step.source.namespace ?? "" }));
  const actions = plan.actionsFor(step.source, wanted.object.metadata);
  return (run.copy?.decide ?? decide)({
    step,
    wanted: wanted.object,
    live,
    actions,
    // A rollback recreates only what its plan found that it must.
    rules: step.action === "recreate" ? { ...run.rules, existingResourcePolicy: "recreate" } : run.rules,
    mayChange: !run.copy || namespace?.action === "create",
  });
}

export function settle(step: Step, { action, reason, problem, patch }: Decision, journal: Journal): void {
  Object.assign(step, { action, reason }, patch && { changes: Object.keys(patch) });
  if (problem) journal[action === "refuse" ? "error" : "warn"]({ ...problem, object: step.target });
}

/** What a namesake lacks although its spec is equal. */
function* notTheOriginal(run: RestoreRun, step: Step, wanted: Wanted, live: KubeObject): Generator<Problem> {
  if (live.metadata.uid === step.savedUid || live.metadata.labels?.[marks.backupName] || step.action === "recreate")
    return;
  const remembered = wanted.statusYields ? rememberedIn(wanted.status) : [];
  if (remembered.length > 0 && rememberedIn(live.status).length === 0) {
    yield {
      code: "status-dropped",
      message: `it exists, but without the saved status.${remembered[0]}, so its controller may do again what it had done`,
      remedy: "Delete it and restore again. restoreStatus (--status-include-resources) applies to new objects only.",
    };
  }
  const isClaim = step.source.resource === "persistentvolumeclaims" && !isCopied(run, step.source.namespace);
  const [had, has] = [isClaim && readIfSound(run.source.items, step.source), live].map((claim) =>
    valueAt<string>(claim, "spec.volumeName"),
  );
  if (
    had &&
    has &&
    had !== has &&
    !valueAt(wanted.object, "spec.volumeName") &&
    new Fates(run).ofClaim(step.source)?.way !== "fill"
  )
    yield { code: "volume-differs", message: `it exists, and is bound to the volume ${has}, not to ${had} as it was` };
}

function leftUndone(
  { labels, copy }: RestoreRun,
  step: Step,
  wanted: Wanted | undefined,
  live: KubeObject,
): Followup | undefined {
  const { metadata } = live;
  if (copy || metadata.deletionTimestamp || metadata.labels?.[marks.backupName] !== labels[marks.backupName])
    return undefined;
  const owners = Boolean(step.owners?.length) && !metadata.ownerReferences?.length;
  const wroteIt = (entries: ManagedFieldsEntry[] = []): boolean =>
    entries.some(({ manager, subresource }) => manager === ownManager && !subresource);
  const managers = Boolean(wanted?.managers?.length) && wroteIt(metadata.managedFields) && !wroteIt(wanted?.managers);
  const status = wanted?.status != null && live.status === undefined;
  return owners || managers || status ? { owners, managers, status } : undefined;
}
