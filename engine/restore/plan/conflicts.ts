// Where a plan meets the objects that are already in the target.
import type { Journal } from "../../base/journal.js";
import { itemKey, type KubeObject, type ManagedFieldsEntry } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import type { KindIndex } from "../../kube/kind-index.js";
import { ownManager } from "../apply/managers.js";
import type { RestoreRun } from "../run.js";
import { stillTerminating } from "../terminating.js";
import { controllerRef, supersede } from "./controlled.js";
import { decide, type Decision } from "./decide.js";
import { findExisting } from "./find-existing.js";
import { type Followup, type Plan, type Step, type Wanted, wantedOf } from "./plan.js";

export async function decideOnExisting(run: RestoreRun, plan: Plan, served: KindIndex): Promise<void> {
  const steps = [...plan.steps.values()].filter(({ action }) => action === "create");
  const doomed = new Set<string>();
  const replaced = new Set<string>();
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
  return decide({
    step,
    wanted: wanted.object,
    live,
    actions,
    rules: run.rules,
    mayChange: !run.copy || namespace?.action === "create",
  });
}

export function settle(step: Step, { action, reason, problem }: Decision, journal: Journal): void {
  Object.assign(step, { action, reason });
  if (problem) journal[action === "refuse" ? "error" : "warn"]({ ...problem, object: step.target });
}

function leftUndone(
  { labels, copy }: RestoreRun,
  step: Step,
  wanted: Wanted | undefined,
  { metadata }: KubeObject,
): Followup | undefined {
  if (copy || metadata.deletionTimestamp || metadata.labels?.[marks.backupName] !== labels[marks.backupName])
    return undefined;
  const owners = Boolean(step.owners?.length) && !metadata.ownerReferences?.length;
  const wroteIt = (entries: ManagedFieldsEntry[] = []): boolean =>
    entries.some(({ manager, subresource }) => manager === ownManager && !subresource);
  const managers = Boolean(wanted?.managers?.length) && wroteIt(metadata.managedFields) && !wroteIt(wanted?.managers);
  return owners || managers ? { owners, managers, status: false } : undefined;
}
