import { randomBytes } from "node:crypto";
import { pollUntil } from "../../base/concurrency.js";
import { formatDuration, milliseconds } from "../../base/duration.js";
import { itemKey, type KubeObject } from "../../base/object.js";
import { LifeboatError, listSome } from "../../base/problem.js";
import { ApiError } from "../../kube/api-error.js";
import { type ApiKind, endpoints } from "../../kube/api-kind.js";
import { containersOf, hasEnded, holds, type Pod } from "../../kube/builtin-kinds.js";
import { CommandError, runInPod } from "../../kube/exec.js";
import { logOf } from "../../kube/pod-log.js";
import type { Plan } from "../../restore/plan/plan.js";
import type { RestoreRun } from "../../restore/run.js";
import { undisturbed } from "../../volumes/movers/job.js";
import { lastWarning } from "../../volumes/movers/pod-watch.js";
import { errandLabel, errandLabels, sweepErrands, whyItCannotStart, whyItWaits } from "../errands.js";
import type { ResolvedStep } from "./resolve.js";
import { awaitRunning, isAlive, isPodOf } from "./running.js";

const defaultTimeout = "10m";

/** Waits for what a step needs, and runs it. What it prints goes to the log, and into no error: it may be the data. */
export async function runStep(run: RestoreRun, plan: Plan, step: ResolvedStep): Promise<void> {
  const show = (output: string): void => {
    for (const line of output.split("\n").filter((one) => one.trim())) run.journal.note(`step ${step.name}: ${line}`);
  };
  try {
    const failed = step.objects.find(({ outcome, refusal }) => outcome === "failed" && !refusal);
    if (failed) throw new CommandError(`it needs ${itemKey(failed.target)}: ${failed.reason}`);
    const { obstacles } = await awaitRunning(run, plan, step);
    if (obstacles) throw new CommandError(`what it needs is not ready: ${listSome(obstacles, 3)}`);
    const started = Date.now();
    run.journal.note(`running step ${step.name}`);
    show(await (step.exec ? runCommand(run, step, step.exec) : runJob(run, step)));
    run.journal.note(`step ${step.name} took ${formatDuration(Date.now() - started)}`);
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    show(error.output);
    throw new LifeboatError({ code: "step-failed", message: `step ${step.name} failed: ${error.message}` });
  }
}

async function runCommand(
  { cluster, rules, signal }: RestoreRun,
  { namespace, place, timeout = defaultTimeout }: ResolvedStep,
  exec: NonNullable<ResolvedStep["exec"]>,
): Promise<string> {
  const findPod = async (): Promise<Pod | undefined> => {
    const workload = typeof place === "object" && (await cluster.get(place.kind as ApiKind, place.target));
    const pods = await cluster.list<Pod>(endpoints.pods, { namespace });
    const fitting = pods.filter(
      (pod) => isAlive(pod) && (workload ? isPodOf(workload, pod) : pod.metadata.name === place),
    );
    // All that has been waited for is ready, so only an operator's pod can be yet to come.
    if (workload && fitting.length === 0) throw new CommandError(`${exec.pod} has no pod`);
    return fitting.find((pod) => holds(pod, "Ready"));
  };
  const pod = await pollUntil(findPod, milliseconds(rules.resourceTimeout), signal);
  if (!pod) throw new CommandError(`no pod ${exec.pod} was ready within ${rules.resourceTimeout}`);
  return runInPod(cluster, pod, { ...exec, timeout });
}

function jobOf({ namespace, job, labels, timeout = defaultTimeout }: ResolvedStep, name: string): KubeObject {
  // A mesh's proxy that is added as a plain container would keep the pod from ending.
  const metadata = {
    labels: { ...undisturbed.labels, ...labels, ...errandLabels(name) },
    annotations: undisturbed.annotations,
  };
  return {
    apiVersion: "batch/v1",
    kind: "Job",
    metadata: { namespace, name, labels: errandLabels(name) },
    spec: {
      backoffLimit: 0,
      // For the Job of a killed run. A living one ends it sooner, while its log is still there.
      activeDeadlineSeconds: Math.ceil(milliseconds(timeout) / 1000) + 60,
      template: { metadata, spec: { ...job, restartPolicy: "Never" } },
    },
  };
}

async function runJob({ cluster, signal }: RestoreRun, step: ResolvedStep): Promise<string> {
  const { namespace, timeout = defaultTimeout } = step;
  const name = `lifeboat-${step.name.slice(0, 36)}-${randomBytes(3).toString("hex")}`;
  try {
    const misspelt: string[] = [];
    const job = jobOf(step, name);
    await cluster
      .create(endpoints.jobs, job, { dryRun: true, onUnknownFields: (paths) => misspelt.push(...paths) })
      .catch((error: unknown) => {
        throw error instanceof ApiError ? new CommandError(`its Job was refused: ${error.message}`) : error;
      });
    if (misspelt.length > 0)
      throw new CommandError(`a pod has no field ${listSome(misspelt).replaceAll("spec.template.spec.", "")}`);
    await cluster.ensure(endpoints.jobs, job);

    let pod: Pod | undefined;
    const hasStopped = async (): Promise<boolean> => {
      const [found] = await cluster.list<Pod>(endpoints.pods, { namespace, labelSelector: `${errandLabel}=${name}` });
      if (pod && !found) throw new CommandError("its pod was deleted");
      pod = found;
      return !!pod && (hasEnded(pod) || !!whyItCannotStart(pod));
    };
    const stopped = await pollUntil(hasStopped, milliseconds(timeout), signal);
    if (!pod)
      throw new CommandError(
        `its Job made no pod within ${timeout}: ${(await lastWarning(cluster, job.metadata)) ?? "the cluster does not say why"}`,
      );
    const { metadata } = pod;
    const logs = containersOf(pod.spec).map((container) => logOf(cluster, metadata, container.name));
    const output = (await Promise.all(logs)).join("\n");
    if (pod.status?.phase === "Succeeded") return output;
    if (pod.status?.phase === "Running" && !stopped)
      throw new CommandError(`it was still running after ${timeout}, and was stopped`, output);
    const why = whyItCannotStart(pod) ?? (await whyItWaits(cluster, pod));
    throw new CommandError(stopped ? why : `it had not started after ${timeout}: ${why}`, output);
  } finally {
    await sweepErrands(cluster.forCleanup(), namespace, name);
  }
}
