import { pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { valueAt, valuesAt } from "../../base/field-path.js";
import { itemKey, type KubeObject } from "../../base/object.js";
import { conditionOf, holds, type Pod, updatedPods } from "../../kube/builtin-kinds.js";
import { findObjects } from "../../kube/find-objects.js";
import { findExisting } from "../plan/find-existing.js";
import type { Plan, Step } from "../plan/plan.js";
import { readIfSound } from "../plan/readable.js";
import type { RestoreRun } from "../run.js";

export const workloads = [
  "deployments.apps",
  "statefulsets.apps",
  "daemonsets.apps",
  "replicasets.apps",
  "replicationcontrollers",
  "pods",
];

/** Undefined for a workload that is ready. */
export function whyNotReady(object: KubeObject): string | undefined {
  if (object.kind === "Pod") {
    const { phase } = (object as Pod).status ?? {};
    if (holds(object, "Ready") || phase === "Succeeded") return undefined;
    const waiting = valuesAt<string>(object, "status.containerStatuses[].state.waiting.reason")[0];
    return `it is ${waiting ?? phase ?? "Pending"}`;
  }
  const count = (path: string): number => valueAt<number>(object, path) ?? 0;
  if (count("status.observedGeneration") < (object.metadata.generation ?? 0))
    return "its controller has not seen it yet";
  const isDaemon = object.kind === "DaemonSet";
  const wanted = count(isDaemon ? "status.desiredNumberScheduled" : "spec.replicas");
  const ready = count(isDaemon ? "status.numberReady" : "status.readyReplicas");
  const updated = updatedPods(object) ?? wanted;
  const failure = holds(object, "ReplicaFailure") ? ` (${conditionOf(object, "ReplicaFailure")?.message})` : "";
  // Pods of another template count among the ready ones.
  if (
    object.kind === "Deployment" &&
    count("status.replicas") > Math.max(updated, wanted) &&
    updated >= wanted &&
    updatedPods(object) !== undefined
  )
    return "it still has pods of another template";
  return Math.min(ready, updated) >= wanted
    ? undefined
    : `${Math.min(ready, updated)} of its ${wanted} pods are ready${failure}`;
}

/** Notes when workloads get ready while others are still being restored. */
export function readinessWatch({ cluster }: RestoreRun, plan: Plan): () => Promise<void> {
  const unready = new Set([...plan.steps.values()].filter(isTopWorkload));
  return async () => {
    await findObjects(cluster, [...unready].filter(isThere), (step, live) => {
      if (whyNotReady(live)) return;
      unready.delete(step);
      plan.timings.noteReadiness(step.target, true);
    });
  };
}

function isTopWorkload({ target, owners }: Step): boolean {
  return (
    workloads.includes(target.resource) &&
    !owners?.some(({ controller, apiVersion }) => controller && /^(apps\/|batch\/|v1$)/.test(apiVersion))
  );
}

function isThere({ uid, outcome }: Step): boolean {
  return !!uid && outcome !== "failed";
}

/** Waits for the restored workloads that no other controls, and reports each that never gets ready. */
export async function awaitReadiness(
  { cluster, rules, journal, signal, source }: RestoreRun,
  plan: Plan,
): Promise<void> {
  // Unless it is asked to, a rollback does not wait for more than there was.
  const isExpected = (was: KubeObject | undefined): boolean => rules.waitForReady || (!!was && !whyNotReady(was));
  const restored = [...plan.steps.values()].filter(
    (step) => isTopWorkload(step) && isThere(step) && isExpected(readIfSound(source.items, step.source)),
  );
  const known = new Set(
    [...plan.steps.values(), ...plan.additions.filter(({ outcome }) => outcome === "deleted")].map(({ target }) =>
      itemKey(target),
    ),
  );
  const restarted = plan.stops
    .filter(
      ({ target, live }) => workloads.includes(target.resource) && !known.has(itemKey(target)) && isExpected(live),
    )
    .map(({ target, kind }): Step => ({ source: target, target, kind, action: "skip" }));
  const pending = new Map([...restored, ...restarted].map((step) => [step, "it is gone"]));
  const total = pending.size;
  const allReady = async (): Promise<boolean> => {
    await findExisting(cluster, [...pending.keys()], plan.kinds, (step, live) => {
      const why = whyNotReady(live);
      plan.timings.noteReadiness(step.target, !why);
      if (why) pending.set(step, why);
      else pending.delete(step);
    });
    journal.progress("waiting for workloads", total - pending.size, total);
    return pending.size === 0;
  };
  await pollUntil(allReady, milliseconds(rules.resourceTimeout), signal);
  for (const [step, why] of pending) {
    plan.timings.noteReadiness(step.target, false);
    journal.error({
      code: "not-ready",
      object: step.target,
      message: `it was not ready within ${rules.resourceTimeout}: ${why}`,
      remedy: "`kubectl describe` shows why.",
    });
  }
}
