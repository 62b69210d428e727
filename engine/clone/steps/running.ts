// Waits until part of a copy runs. A pod without a readiness probe is Ready between two crashes, so pods are watched too.
import { unique } from "../../base/collections.js";
import { pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { valueAt } from "../../base/field-path.js";
import { controllerOf, itemKey, itemRef, type KubeObject } from "../../base/object.js";
import { endpoints } from "../../kube/api-kind.js";
import {
  conditionOf,
  containerStatusesOf,
  holds,
  isCustomResource,
  isLive,
  type Pod,
  updatedPods,
  waitsOf,
} from "../../kube/builtin-kinds.js";
import { whyNotReady, workloads } from "../../restore/apply/readiness.js";
import { findExisting } from "../../restore/plan/find-existing.js";
import type { Plan, Step } from "../../restore/plan/plan.js";
import { readIfSound } from "../../restore/plan/readable.js";
import type { RestoreRun } from "../../restore/run.js";
import { type LabelSelector, matchesSelector } from "../../spec/selector.js";
import { errandLabel } from "../errands.js";

export interface Awaited {
  objects: Step[];
  /** All pods of these count, whoever made them. */
  namespaces?: string[];
  /** For how long all must stay ready, without a restart. */
  steadyMs?: number;
}

export type Running = { since: number; obstacles?: undefined } | { obstacles: string[] };

/** With nothing else left to come up, a pod that crashes this often again waits for nothing. */
const mostCrashes = 3;

export async function awaitRunning(run: RestoreRun, plan: Plan, awaited: Awaited): Promise<Running> {
  const { steadyMs = 0 } = awaited;
  let obstacles: string[] = [];
  let steady: { since: number; restarts: number } | undefined;
  let crashesBefore = new Map<string | undefined, number>();
  const look = async (): Promise<Running | undefined> => {
    const seen = await survey(run, plan, awaited);
    const unready = seen.pods.filter((pod) => !holds(pod, "Ready"));
    const restarts = seen.pods.reduce((sum, pod) => sum + restartsOf(pod), 0);
    const current = [...seen.obstacles, ...unready.map(describePod)];
    if (current.length > 0) [obstacles, steady] = [current, undefined];
    else if (steady?.restarts !== restarts) steady = { since: Date.now(), restarts };
    if (steady && Date.now() - steady.since >= steadyMs) return { since: steady.since };
    if (unready.some((pod) => restartsOf(pod) === 0))
      crashesBefore = new Map(seen.pods.map((pod) => [pod.metadata.uid, restartsOf(pod)]));
    const isHopeless = unready.some(
      (pod) => restartsOf(pod) >= (crashesBefore.get(pod.metadata.uid) ?? 0) + mostCrashes,
    );
    return isHopeless ? { obstacles } : undefined;
  };
  const timeout = run.rules.resourceTimeout;
  const ended = await pollUntil(look, milliseconds(timeout) + steadyMs, run.signal);
  return (
    ended ?? {
      obstacles: (obstacles.length > 0 ? obstacles : ["its pods keep restarting"]).map(
        (one) => `${one} after ${timeout}`,
      ),
    }
  );
}

async function survey(
  { cluster, source }: RestoreRun,
  plan: Plan,
  { objects, namespaces = [] }: Awaited,
): Promise<{ obstacles: string[]; pods: Pod[] }> {
  const wasReady = (step: Step): boolean => {
    const saved = isCustomResource(step.source.resource) && readIfSound(source.items, step.source);
    // Without its controller in this cluster it would never be ready, which matters only if someone names it.
    return !!saved && holds(saved, "Ready") && namespaces.length === 0;
  };
  const steps = objects.filter(
    (step) => step.uid && !step.superseded && (workloads.includes(step.target.resource) || wasReady(step)),
  );
  const reasons = new Map<Step, string | undefined>(steps.map((step) => [step, "it is gone"]));
  const lives: KubeObject[] = [];
  await findExisting(cluster, steps, plan.kinds, (step, live) => {
    lives.push(live);
    reasons.set(
      step,
      isCustomResource(step.target.resource)
        ? whyNotReadyByCondition(live)
        : (whyNotReady(live) ?? whyNotRolledOut(live)),
    );
  });
  const places = unique([...namespaces, ...steps.flatMap(({ target }) => target.namespace ?? [])]);
  const all = (await Promise.all(places.map((namespace) => cluster.list<Pod>(endpoints.pods, { namespace })))).flat();
  const counts = (pod: Pod): boolean =>
    namespaces.includes(pod.metadata.namespace ?? "")
      ? controllerOf(pod)?.kind !== "Job"
      : lives.some((live) => isPodOf(live, pod));
  // A controller may replace what it owns.
  const unready = [...reasons].filter(([step, why]) => why && !(why === "it is gone" && step.owners?.length));
  return {
    obstacles: unready.map(([step, why]) => `${itemKey(step.target)}: ${why}`),
    pods: all.filter((pod) => isAlive(pod) && counts(pod)),
  };
}

export function isAlive(pod: Pod): boolean {
  return isLive(pod) && !pod.metadata.labels?.[errandLabel];
}

export function isPodOf(workload: KubeObject, pod: Pod): boolean {
  if (workload.metadata.namespace !== pod.metadata.namespace) return false;
  const controller = controllerOf(pod);
  if (workload.kind !== "Deployment") return [pod.metadata.uid, controller?.uid].includes(workload.metadata.uid);
  return (
    controller?.name.replace(/-[^-]+$/, "") === workload.metadata.name &&
    matchesSelector(valueAt<LabelSelector>(workload, "spec.selector"), pod.metadata.labels)
  );
}

function whyNotReadyByCondition(live: KubeObject): string | undefined {
  return holds(live, "Ready") ? undefined : (conditionOf(live, "Ready")?.reason ?? "it is not Ready");
}

/** After an update in place, ready pods may still be the old ones. */
function whyNotRolledOut(live: KubeObject): string | undefined {
  const hasOld = (updatedPods(live) ?? Infinity) < (valueAt<number>(live, "status.replicas") ?? 0);
  return hasOld ? "it still has old pods" : undefined;
}

function restartsOf(pod: Pod): number {
  return Math.max(0, ...containerStatusesOf(pod).map(({ restartCount = 0 }) => restartCount));
}

function describePod(pod: Pod): string {
  const [exitCode] = containerStatusesOf(pod).flatMap(({ lastState }) => lastState?.terminated?.exitCode ?? []);
  const state =
    waitsOf(pod).find(({ reason }) => reason)?.reason ?? (pod.status?.phase === "Running" ? "not ready" : "Pending");
  const why =
    exitCode === undefined
      ? `it is ${state}`
      : `it has been restarted ${restartsOf(pod)} times, and last exited with ${exitCode}`;
  return `${itemKey(itemRef("pods", pod.metadata))}: ${why}`;
}
