import { unique } from "../base/collections.js";
import { stringifyJson } from "../base/json.js";
import { itemKey, itemRef, type KubeObject } from "../base/object.js";
import { type Plan, type Step, wantedOf } from "../restore/plan/plan.js";

/** Those into which the plan puts objects. */
export function targetNamespaces(plan: Plan): string[] {
  const steps = [...plan.steps.values()].filter(({ target }) => target.resource === "namespaces");
  return unique(steps.map(({ target }) => target.name)).sort();
}

export function rewrite(plan: Plan, step: Step, object: KubeObject): void {
  step.slot = plan.spool.append(stringifyJson({ ...(step.slot && wantedOf(plan, step)), object }));
}

/** Adds an object of the clone's own making, which is then planned, tracked and updated like any other. */
export function addObject(plan: Plan, object: KubeObject): void {
  const kind = plan.kinds.ofType(object);
  if (!kind) throw new Error(`the cluster does not serve ${object.kind}`);
  const target = itemRef(kind.resource, object.metadata);
  const step: Step = { source: target, target, kind, action: "create" };
  rewrite(plan, step, object);
  // A source that is itself a clone has one of this name.
  for (const [key, other] of plan.steps) if (itemKey(other.target) === itemKey(target)) plan.steps.delete(key);
  plan.steps.set(`own ${itemKey(target)}`, step);
}
