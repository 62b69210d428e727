// A workload that is back is not yet an application that is back: its controller may make other pods, or none.
import { groupBy, unique } from "../../base/collections.js";
import { pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { valueAt } from "../../base/field-path.js";
import { controllerOf, itemKey, type KubeObject, type OwnerReference } from "../../base/object.js";
import { listSome } from "../../base/problem.js";
import { unless } from "../../kube/api-error.js";
import type { ApiKind } from "../../kube/api-kind.js";
import { conditionOf, containersOf, holds, type Pod } from "../../kube/builtin-kinds.js";
import { findObjects } from "../../kube/find-objects.js";
import { parsedPage } from "../../kube/list-page.js";
import { pagesInNamespaces } from "../../kube/namespace-pages.js";
import { ownerRef } from "../../kube/references.js";
import { type LabelSelector, matchesSelector } from "../../spec/selector.js";
import { controllerRef, isPaused, supersede } from "../plan/controlled.js";
import { type Plan, type Step, wantedOf } from "../plan/plan.js";
import { readIfSound } from "../plan/readable.js";
import type { RestoreRun } from "../run.js";

/** What controls saved pods that did not come back themselves. */
interface Workload {
  step: Step;
  /** Its saved pods, as far as the plan has them. */
  pods: Step[];
  selector?: LabelSelector;
  /** The containers of the pods that its controller has made. */
  made: string[][];
  /** Why it has no pods, if that is known. No waiting will change it. */
  obstacle?: string;
}

const podMakers = [
  "deployments.apps",
  "statefulsets.apps",
  "daemonsets.apps",
  "replicasets.apps",
  "replicationcontrollers",
];
/** A controller makes its first pod at once. This is how long none of them may get anywhere. */
const patienceMs = 15_000;

/** Waits for the first pod of each workload that had to make its own, and compares that with the saved ones. */
export async function checkPods(run: RestoreRun, plan: Plan): Promise<void> {
  const workloads = watchedWorkloads(run, plan);
  let waiting = workloads;
  let lastProgress = Date.now();
  const isSettled = async (): Promise<boolean> => {
    await look(run, plan, waiting);
    const rest = waiting.filter(({ made, obstacle }) => made.length === 0 && !obstacle);
    if (rest.length < waiting.length) lastProgress = Date.now();
    waiting = rest;
    return rest.length === 0 || Date.now() - lastProgress > patienceMs;
  };
  if (workloads.length > 0) await pollUntil(isSettled, milliseconds(run.rules.resourceTimeout), run.signal);
  for (const workload of workloads) judge(run, plan, workload);
  for (const { refusal } of plan.steps.values()) if (refusal) run.journal.error(refusal);
}

function watchedWorkloads(run: RestoreRun, plan: Plan): Workload[] {
  const steps = [...plan.steps.values()];
  const podsOf = groupBy(
    steps.filter(({ source, slot }) => source.resource === "pods" && slot),
    (pod) => topOwnerOf(plan, pod),
  );
  return steps.flatMap((step) => {
    const pods = podsOf.get(step)?.filter((pod) => pod !== step) ?? [];
    const isRefused = pods.some(({ refusal }) => refusal);
    const mustMakeItsOwn =
      podMakers.includes(step.source.resource) &&
      (step.outcome === "created" || step.outcome === "recreated") &&
      topOwnerOf(plan, step) === step &&
      !pods.some(({ uid }) => uid) &&
      (pods.length > 0 || hadPods(readIfSound(run.source.items, step.source)));
    if (!isRefused && !mustMakeItsOwn) return [];
    const { object } = step.slot ? wantedOf(plan, step) : { object: undefined };
    const isIdle =
      valueAt<number>(object, "spec.replicas") === 0 || (run.copy && step.source.resource === "daemonsets.apps");
    const given = podMakers.includes(step.source.resource) ? valueAt(object, "spec.selector") : undefined;
    const selector = step.source.resource === "replicationcontrollers" ? { matchLabels: given } : given;
    return isIdle ? [] : { step, pods, selector: selector as LabelSelector | undefined, made: [] };
  });
}

/** A ReplicaSet only stands between a Deployment and its pods. */
function topOwnerOf(plan: Plan, step: Step): Step {
  const controller = ["pods", "replicasets.apps"].includes(step.source.resource) ? controllerRef(step) : undefined;
  const ref = controller && ownerRef(plan.kinds, controller, step.source.namespace);
  const owner = ref && plan.steps.get(itemKey(ref));
  if (!owner) return step;
  return step.source.resource === "pods" && owner.source.resource === "replicasets.apps"
    ? topOwnerOf(plan, owner)
    : owner;
}

function hadPods(saved: KubeObject | undefined): boolean {
  return Boolean(valueAt(saved, "status.replicas") ?? valueAt(saved, "status.currentNumberScheduled"));
}

async function look({ cluster }: RestoreRun, plan: Plan, workloads: Workload[]): Promise<void> {
  const byStep = new Map(workloads.map((workload) => [workload.step, workload]));
  await findObjects(cluster, [...byStep.keys()], (step, live) => {
    (byStep.get(step) as Workload).obstacle = obstacleOf(plan, step, live);
  });
  const byNamespace = groupBy(workloads, ({ step }) => step.target.namespace ?? "");
  const restored = new Set(workloads.flatMap(({ pods }) => pods.map(({ uid }) => uid)));
  const readAll = async (): Promise<true> => {
    for await (const page of pagesInNamespaces(
      cluster,
      plan.kinds.get("pods") as ApiKind,
      new Set(byNamespace.keys()),
      parsedPage,
    )) {
      for (const pod of page.filter(({ metadata }) => !restored.has(metadata.uid) && !metadata.deletionTimestamp))
        byNamespace
          .get(pod.metadata.namespace ?? "")
          ?.find((workload) => isPodOf(workload, pod))
          ?.made.push(containersIn(pod as Pod));
    }
    return true;
  };
  if (!(await unless([403], readAll())))
    for (const workload of workloads) workload.obstacle = "its pods may not be listed";
}

function isPodOf({ step, selector }: Workload, pod: KubeObject): boolean {
  const controller = controllerOf(pod);
  if (!controller) return false;
  // By name, since an operator may have made the workload anew meanwhile.
  if (controller.kind === step.kind?.kind) return controller.name === step.target.name;
  return (
    controller.name.startsWith(`${step.target.name}-`) && !!selector && matchesSelector(selector, pod.metadata.labels)
  );
}

function obstacleOf(plan: Plan, step: Step, live: KubeObject): string | undefined {
  if (holds(live, "ReplicaFailure")) return conditionOf(live, "ReplicaFailure")?.message;
  if (valueAt(live, "status.observedGeneration") && valueAt<number>(live, "status.desiredNumberScheduled") === 0)
    return "no node suits it";
  const hasReplicaSet = (): boolean =>
    [...plan.steps.values()].some(
      (other) => other.source.resource === "replicasets.apps" && other.uid && topOwnerOf(plan, other) === step,
    );
  return isPaused(plan, step) && !hasReplicaSet() ? "it is paused, and so makes no ReplicaSet" : undefined;
}

function containersIn(pod: Pod): string[] {
  return containersOf(pod.spec).map(({ name, image }) => `${name} (${image})`);
}

function judge(run: RestoreRun, plan: Plan, { step, pods, made, obstacle }: Workload): void {
  const warn = (code: string, message: string, remedy: string): void =>
    plan.problems.warn({ code, object: step.target, message, remedy });
  if (made.length === 0) {
    const why = obstacle && !run.source.encrypted ? `: ${obstacle}` : "";
    return warn("pods-missing", `it had pods, and has made none${why}`, "`kubectl describe` says more.");
  }
  for (const pod of pods.filter(({ refusal }) => refusal)) {
    supersede(pod, controllerRef(pod) as OwnerReference);
    Object.assign(pod, { outcome: "skipped", refusal: undefined });
  }
  if (step.modified) return;
  const lacking = unique(
    pods.filter(({ modified }) => !modified).flatMap((pod) => savedContainersOf(run, plan, pod)),
  ).filter((container) => !made.some((containers) => containers.includes(container)));
  if (lacking.length > 0) {
    const names = listSome(
      unique(lacking.map((container) => (run.source.encrypted ? container.replace(/ .*/, "") : container))),
    );
    warn(
      "pods-differ",
      `its new pods lack the container ${names}, which the saved ones had`,
      "If a webhook adds that, delete the pods once it runs. Otherwise its template had changed since they were made.",
    );
  } else if (wasMidRollout(readIfSound(run.source.items, step.source)) && !isPaused(plan, step)) {
    warn(
      "pods-differ",
      "its new pods are of its newest template, which not all of the saved ones were",
      "If that rollout was held up for a reason, roll it back.",
    );
  }
}

/** With their images mapped, and without what the restore added. */
function savedContainersOf(run: RestoreRun, plan: Plan, step: Step): string[] {
  const saved = readIfSound<Pod>(run.source.items, step.source);
  const names = saved ? containersOf(saved.spec).map(({ name }) => name) : [];
  return containersIn(wantedOf(plan, step).object as Pod).filter((container) =>
    names.includes(container.replace(/ .*/, "")),
  );
}

function wasMidRollout(saved: KubeObject | undefined): boolean {
  const count = (field: string): number => valueAt<number>(saved, `status.${field}`) ?? 0;
  if (saved?.kind === "DaemonSet") return count("updatedNumberScheduled") < count("currentNumberScheduled");
  return (
    (saved?.kind === "Deployment" || saved?.kind === "StatefulSet") && count("updatedReplicas") < count("replicas")
  );
}
