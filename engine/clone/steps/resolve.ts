// Finds in a plan the objects that the user's steps name.
import { unique } from "../../base/collections.js";
import { itemKey, type ItemRef, type OwnerReference } from "../../base/object.js";
import { listSome, OptionsError } from "../../base/problem.js";
import { podSpecPaths } from "../../kube/builtin-kinds.js";
import { ownerRef } from "../../kube/references.js";
import { type Plan, type Step, writes } from "../../restore/plan/plan.js";
import { targetNamespace } from "../../restore/run.js";
import type { CloneStep } from "../../spec/steps.js";
import { routeResources } from "../hosts.js";
import { unboundNetworkIn } from "../isolation/leaks.js";
import { type CloneJob, ownNamespaces } from "../job.js";
import { targetNamespaces } from "../plan-edits.js";

export interface ResolvedStep extends CloneStep {
  /** In the target. */
  namespace: string;
  /** What it needs, with all that those own. */
  objects: Step[];
  /** For a command: the pod by name, or the workload that has one. */
  place?: string | Step;
}

export function resolveSteps(job: CloneJob, plan: Plan, steps: CloneStep[]): ResolvedStep[] {
  return steps.map((step) => {
    try {
      return resolveStep(job, plan, step);
    } catch (error) {
      if (!(error instanceof OptionsError)) throw error;
      throw new OptionsError(`step ${step.name} cannot run, because ${error.problem.message}`, error.problem.remedy);
    }
  });
}

function resolveStep(job: CloneJob, plan: Plan, step: CloneStep): ResolvedStep {
  const unbound = job.spec.isolate && unboundNetworkIn(step.job, "job");
  if (unbound) throw new OptionsError(`its ${unbound} would put it outside the fence`);
  const given = step.namespace && targetNamespace(job.run.rules, step.namespace);
  const needs = (step.needs ?? []).map((text) => requireObject(plan, text, given));
  const pod = step.exec?.pod ?? "";
  const near = given ?? needs[0]?.target.namespace;
  const host = !pod ? undefined : pod.includes("/") ? requireObject(plan, pod, given) : makerOfPod(plan, pod, near);
  if (host && pod.includes("/") && !(host.target.resource in podSpecPaths))
    throw new OptionsError(`${pod} is neither a pod nor a workload`, "Give the name of one of its pods.");

  const namespace = host?.target.namespace ?? near ?? onlyNamespace(plan);
  if (!targetNamespaces(plan).includes(namespace))
    throw new OptionsError(`the copy has no namespace ${step.namespace}`);
  // An operator may make a pod that the source did not have, but only in its own namespace is that sure to be the copy's.
  if (pod && !host && (needs.length === 0 || !ownNamespaces(job, plan).has(namespace)))
    throw new OptionsError(
      `the copy has no pod ${pod}`,
      "For one of a workload's pods, write kind/name, as in deployment/web.",
    );

  const roots = unique([...needs, ...(host ? [host] : [])].map((object) => makerOf(plan, object)));
  for (const root of roots) refuseUnusable(job, root);
  const objects = [...plan.steps.values()].filter((object) =>
    ancestry(plan, object).some((one) => roots.includes(one)),
  );
  const podName = pod.includes("/") ? host?.target.resource === "pods" && host.target.name : pod;
  return { ...step, namespace, objects, place: podName || host };
}

function refuseUnusable({ foreign }: CloneJob, step: Step): void {
  const key = itemKey(step.target);
  if (routeResources.includes(step.target.resource))
    throw new OptionsError(`${key} is a route, and those come after the last step`);
  if (foreign.has(step)) throw new OptionsError(`${key} was there before, and is not the clone's to change`);
  if (!writes(step) && !step.uid) throw new OptionsError(`${key} is not in the copy: ${step.reason}`);
}

function onlyNamespace(plan: Plan): string {
  const [only, ...others] = targetNamespaces(plan);
  if (only && others.length === 0) return only;
  throw new OptionsError("it is not clear in which namespace", "Give it a namespace.");
}

function requireObject(plan: Plan, text: string, namespace?: string): Step {
  const [name = "", kind = "", named] = text.split("/").reverse();
  const resource = plan.kinds.resolve(kind)?.resource;
  const found = findObject(
    plan,
    (step) => step.source.resource === resource && step.source.name === name,
    named ?? namespace,
  );
  if (found) return found;
  const alike = [...plan.steps.values()]
    .filter(({ source }) => source.resource === resource)
    .map(({ source }) => source.name);
  throw new OptionsError(
    `the copy has no ${text}`,
    alike.length > 0 ? `Of that kind it has ${listSome(alike)}.` : undefined,
  );
}

function findObject(plan: Plan, matches: (step: Step) => boolean, namespace?: string): Step | undefined {
  const [found, another] = [...plan.steps.values()].filter(
    (step) => matches(step) && (!namespace || [step.source.namespace, step.target.namespace].includes(namespace)),
  );
  if (!found || !another) return found;
  throw new OptionsError(`both ${itemKey(found.source)} and ${itemKey(another.source)} fit`, "Give it a namespace.");
}

/** A StatefulSet's pod has its name even if the source had none at the time. */
function makerOfPod(plan: Plan, name: string, namespace?: string): Step | undefined {
  const named = (resource: string, wanted: string): Step | undefined =>
    findObject(plan, ({ source }) => source.resource === resource && source.name === wanted, namespace);
  const pod = named("pods", name);
  const maker = pod && makerOf(plan, pod);
  if (maker && ["deployments.apps", "replicasets.apps", "daemonsets.apps"].includes(maker.source.resource))
    throw new OptionsError(
      `the copy's pods get other names than ${name}`,
      `Write ${maker.kind?.kind.toLowerCase()}/${maker.source.name}.`,
    );
  return pod ?? named("statefulsets.apps", name.replace(/-\d+$/, ""));
}

/** What brings an object into the copy: its controller, if it is left to that. */
function makerOf(plan: Plan, step: Step): Step {
  return ancestry(plan, step).find(({ superseded }) => !superseded) ?? step;
}

/** The object, its controller, and so on. */
function ancestry(plan: Plan, step: Step): Step[] {
  const line: Step[] = [];
  for (let next: Step | undefined = step; next && !line.includes(next);) {
    line.push(next);
    const controller: OwnerReference | undefined = next.owners?.find((owner) => owner.controller);
    const ref: ItemRef | undefined = controller && ownerRef(plan.kinds, controller, next.source.namespace);
    next = ref && plan.steps.get(itemKey(ref));
  }
  return line;
}
