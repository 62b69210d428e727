// Decides which saved objects are better left to their controllers.
import { type ItemRef, itemKey, itemRef, type OwnerReference } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import type { KindIndex } from "../../kube/kind-index.js";
import type { ObjectReader } from "../../spec/plugin.js";
import type { RestoreRun } from "../run.js";
import type { Plan, Step } from "./plan.js";

/** Parents before their children. */
const controlledResources = ["jobs.batch", "controllerrevisions.apps", "replicasets.apps", "pods"];
// A Job knows its pods by its UID, and a DaemonSet's are tied to nodes that may be gone.
const neverAdopt = ["Job", "DaemonSet"];

export function ownerRef(kinds: KindIndex, owner: OwnerReference, namespace: string | undefined): ItemRef | undefined {
  const kind = kinds.ofType(owner);
  return kind && itemRef(kind.resource, { name: owner.name, namespace: kind.namespaced ? namespace : undefined });
}

export function controllerRef(step: Step): OwnerReference | undefined {
  return controlledResources.includes(step.source.resource)
    ? step.owners?.find((owner) => owner.controller)
    : undefined;
}

/** A controller adopts what it finds when it starts. One that runs already would delete a restored pod as surplus. */
export async function leaveToControllers(
  run: RestoreRun,
  plan: Pick<Plan, "steps" | "kinds">,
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
      (run.copy ??
        (ownerStep.modified ||
          ownerStep.action !== "create" ||
          (step.source.resource === "pods" && neverAdopt.includes(owner.kind))));
    if (runsAlready || startsAfresh) supersede(step, owner);
  }
}

export function supersede(step: Step, owner: OwnerReference): void {
  Object.assign(step, {
    action: "skip",
    superseded: true,
    reason: `it is left to its ${owner.kind} ${owner.name}, which makes its own`,
  });
}
