import { isCustomResource, podSpecPaths } from "../../kube/builtin-kinds.js";
import { lacking, type Right } from "../../kube/permissions.js";
import { controllerRef } from "../../restore/plan/controlled.js";
import { holdBack, type Plan, type Step, wantedOf, writes } from "../../restore/plan/plan.js";
import type { CloneJob } from "../job.js";
import { addObject, rewrite, targetNamespaces } from "../plan-edits.js";
import { type Fence, fencePolicy, hostNetworkBan, policyResource } from "./fence.js";
import { grantsEgress, narrow, unboundNetworkIn } from "./leaks.js";

export function fenceOf({ spec, tenure }: CloneJob, plan: Plan): Fence {
  return {
    namespaces: targetNamespaces(plan),
    allow: spec.isolate?.allow ?? [],
    nameservers: tenure.record.nameservers ?? [],
  };
}

/** Adds the fence to a plan, and takes out what would get past it. No modifier comes after this. */
export async function fenceIn(job: CloneJob, plan: Plan): Promise<void> {
  const steps = [...plan.steps.values()].filter(writes);
  for (const step of steps) closeLeaks(plan, step);
  const fence = fenceOf(job, plan);
  for (const namespace of fence.namespaces) addObject(plan, fencePolicy(namespace, fence));
  for (const { namespace } of job.besideSource ? fence.allow : []) {
    if (namespace && plan.steps.has(`namespaces ${namespace}`))
      plan.problems.warn({
        code: "reaches-outside",
        message: `isolate.allow lets the copy reach ${namespace}, which is its source`,
        remedy: "The copy's own namespaces need no entry.",
      });
  }
  if (steps.some((step) => writes(step) && step.target.namespace && isCustomResource(step.target.resource)))
    await banHostNetwork(job, plan, fence);
}

function closeLeaks(plan: Plan, step: Step): void {
  const { resource, namespace } = step.target;
  const mayMakePods = resource in podSpecPaths || (isCustomResource(resource) && !!namespace);
  if (!mayMakePods && resource !== policyResource && !isCustomResource(resource)) return;
  const { object } = wantedOf(plan, step);
  const field = mayMakePods && unboundNetworkIn({ ...object, status: undefined });
  if (field) {
    const message = `it is held back, because no NetworkPolicy binds a pod with its ${field}`;
    // Its controller is the one to name.
    if (controllerRef(step)) Object.assign(step, { action: "skip", reason: message });
    else
      holdBack(plan, step, {
        code: "held-back",
        message,
        remedy: "Take that out with a modifier, or exclude the object.",
      });
  } else if (grantsEgress(resource, object)) {
    if (namespace && narrow(resource, object)) {
      rewrite(plan, step, object);
      step.reason = "its egress rules give way to the fence";
    } else Object.assign(step, { action: "skip", reason: "its egress rules would widen the fence" });
  }
}

async function banHostNetwork({ run, tenure }: CloneJob, plan: Plan, { namespaces }: Fence): Promise<void> {
  const objects = hostNetworkBan(tenure.record.id, namespaces);
  const kinds = objects.flatMap((object) => plan.kinds.ofType(object) ?? []);
  const rights = kinds.map(({ resource }): Right => ["create", resource]);
  if (kinds.length === objects.length && (await lacking(run.cluster, rights)).length === 0)
    return objects.forEach((object) => addObject(plan, object));
  plan.problems.warn({
    code: "isolation-incomplete",
    message: "nothing stops an operator from giving the copy a pod on the node's network later, outside the fence",
    remedy:
      "Clone as a user who may create ValidatingAdmissionPolicies, or enforce the baseline Pod Security level there.",
  });
}
