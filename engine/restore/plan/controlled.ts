// Decides which saved objects are better left to their controllers.
import { valueAt } from "../../base/field-path.js";
import { itemKey, type OwnerReference } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import { isCustomResource } from "../../kube/builtin-kinds.js";
import { ownerRef } from "../../kube/references.js";
import type { ObjectReader } from "../../spec/plugin.js";
import { isCopied, type RestoreRun } from "../run.js";
import { type Plan, type Step, wantedOf } from "./plan.js";

/** Parents before their children. */
const controlledResources = ["jobs.batch", "controllerrevisions.apps", "replicasets.apps", "pods"];
// A Job knows its pods by its UID, and a DaemonSet's are tied to nodes that may be gone.
const neverAdopt = ["Job", "DaemonSet"];

export function controllerRef(step: Step): OwnerReference | undefined {
  return controlledResources.includes(step.source.resource)
    ? step.owners?.find((owner) => owner.controller)
    : undefined;
}

/** A controller adopts what it finds when it starts. One that runs already would delete a restored pod as surplus. */
export async function leaveToControllers(
  run: RestoreRun,
  plan: Pick<Plan, "steps" | "kinds" | "spool">,
  live: ObjectReader,
): Promise<void> {
  const candidates = [...plan.steps.values()].filter((step) => step.action === "create" && controllerRef(step));
  for (const step of controlledResources.flatMap((resource) =>
    candidates.filter(({ source }) => source.resource === resource),
  )) {
    const owner = controllerRef(step) as OwnerReference;
    const source = ownerRef(plan.kinds, owner, step.source.namespace);
    const ownerStep = source && plan.steps.get(itemKey(source));
    const target = ownerRef(plan.kinds, owner, step.target.namespace);
    const runsAlready = ownerStep
      ? ownerStep.uid !== undefined
      : target && (await unless([403], live.get(target))) !== undefined;
    const startsAfresh =
      ownerStep &&
      ((run.copy !== undefined && !isPaused(plan, ownerStep)) ||
        ownerStep.modified ||
        ownerStep.action !== "create" ||
        (step.source.resource === "pods" && neverAdopt.includes(owner.kind)));
    if (runsAlready || startsAfresh) supersede(step, owner);
  }
}

/** A paused Deployment makes no ReplicaSet, and only scales those that it finds. */
export function isPaused(plan: Pick<Plan, "spool">, step: Step): boolean {
  return (
    step.source.resource === "deployments.apps" &&
    !!step.slot &&
    valueAt<boolean>(wantedOf(plan, step).object, "spec.paused") === true
  );
}

/** Some custom resources are only a controller's record of a running thing, and are wrong for any other. */
export function leaveRecordsToControllers(run: RestoreRun, plan: Pick<Plan, "steps" | "kinds">): void {
  const ownerStepOf = (step: Step, owner: OwnerReference): Step | undefined => {
    const ref = ownerRef(plan.kinds, owner, step.source.namespace);
    return ref && plan.steps.get(itemKey(ref));
  };
  const owned = [...plan.steps.values()].filter(({ owners, action }) => owners?.length && action === "create");
  // What owns a workload, a claim or a Secret is more than a record: a new one would not get those back.
  const substantial = new Set(
    owned.filter(({ source }) => !isCustomResource(source.resource) && source.resource !== "pods"),
  );
  for (const step of substantial)
    for (const owner of step.owners ?? []) substantial.add(ownerStepOf(step, owner) ?? step);

  for (const step of owned.filter(({ source }) => isCustomResource(source.resource))) {
    const running = step.owners?.find(
      ({ apiVersion, kind }) => apiVersion === "v1" && (kind === "Pod" || kind === "Node"),
    );
    const isRemade = (owner: OwnerReference): boolean => !!owner.controller && ownerStepOf(step, owner) !== undefined;
    const maker =
      running ??
      (isCopied(run, step.source.namespace) && !substantial.has(step) ? step.owners?.find(isRemade) : undefined);
    if (maker) supersede(step, maker);
  }
}

export function supersede(step: Step, owner: OwnerReference): void {
  Object.assign(step, {
    action: "skip",
    superseded: true,
    reason: `it is left to its ${owner.kind} ${owner.name}, which makes its own`,
  });
}
