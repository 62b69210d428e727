import { pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { valueAt, valuesAt } from "../../base/field-path.js";
import type { KubeObject } from "../../base/object.js";
import { conditionOf, holds, type Pod } from "../../kube/builtin-kinds.js";
import { findExisting } from "../plan/find-existing.js";
import type { Plan, Step } from "../plan/plan.js";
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
  const updated =
    object.kind === "Deployment" && !valueAt(object, "spec.paused") ? count("status.updatedReplicas") : wanted;
  const failure = holds(object, "ReplicaFailure") ? ` (${conditionOf(object, "ReplicaFailure")?.message})` : "";
  return Math.min(ready, updated) >= wanted
    ? undefined
    : `${Math.min(ready, updated)} of its ${wanted} pods are ready${failure}`;
}

/** Waits for the restored workloads that no other controls, and reports each that never gets ready. */
export async function awaitReadiness({ cluster, rules, journal, signal }: RestoreRun, plan: Plan): Promise<void> {
  const isAwaited = (step: Step): boolean =>
    workloads.includes(step.target.resource) &&
    !!step.uid &&
    step.outcome !== "failed" &&
    !step.owners?.some(({ controller, apiVersion }) => controller && /^(apps\/|batch\/|v1$)/.test(apiVersion));
  const pending = new Map([...plan.steps.values()].filter(isAwaited).map((step) => [step, "it is gone"]));
  const total = pending.size;
  const allReady = async (): Promise<boolean> => {
    await findExisting(cluster, [...pending.keys()], plan.kinds, (step, live) => {
      const why = whyNotReady(live);
      if (why) pending.set(step, why);
      else pending.delete(step);
    });
    journal.progress("waiting for workloads", total - pending.size, total);
    return pending.size === 0;
  };
  await pollUntil(allReady, milliseconds(rules.resourceTimeout), signal);
  for (const [step, why] of pending) {
    journal.error({
      code: "not-ready",
      object: step.target,
      message: `it was not ready within ${rules.resourceTimeout}: ${why}`,
      remedy: "`kubectl describe` shows why.",
    });
  }
}
