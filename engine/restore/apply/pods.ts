// What follows the creation of a pod: the files of its own volumes, then its exec hooks.
import { forEachConcurrently, pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { problemOf } from "../../base/problem.js";
import { endpoints } from "../../kube/api-kind.js";
import { hasEnded, type Pod } from "../../kube/builtin-kinds.js";
import { CommandError, hookContainer, runInPod } from "../../kube/exec.js";
import type { RestoreExecHook } from "../../spec/hooks.js";
import type { FillRun } from "../../volumes/fill/request.js";
import { fillPodVolumes } from "../../volumes/methods/files/pod-volume.js";
import { Fates } from "../plan/claim-fate.js";
import { type Plan, type Step, wantedOf } from "../plan/plan.js";
import { execHooksOf } from "../pod-hooks.js";
import type { RestoreRun } from "../run.js";
import { keptVerdict, reviseVerdict } from "./verdicts.js";

export interface HookCounts {
  attempted: number;
  failed: number;
}

export async function finishPods(
  run: RestoreRun,
  plan: Plan,
  fill: FillRun,
  isDue: (step: Step) => boolean,
): Promise<HookCounts> {
  const fates = new Fates(run);
  const counts = { attempted: 0, failed: 0 };
  const created = [...plan.steps.values()]
    .filter(isDue)
    .filter(
      ({ source, outcome, awaitsFiles }) =>
        source.resource === "pods" && (outcome === "created" || outcome === "recreated" || awaitsFiles),
    );
  await forEachConcurrently(created, 256, async (step) => {
    const volumes = fates.ofPod(step.source);
    try {
      const kept = volumes.length > 0 ? await fillPodVolumes(fill, step.target, volumes) : [];
      for (const { claim } of kept) reviseVerdict(plan, step, claim, keptVerdict);
    } catch (error) {
      run.signal.throwIfAborted();
      const { message, remedy } = problemOf(error, "volume-failed");
      for (const { claim } of volumes) reviseVerdict(plan, step, claim, { verdict: "unprotected", reason: message });
      return run.journal.error({
        code: "volume-not-filled",
        object: step.target,
        message: `it cannot start, because its files could not be brought back: ${message}`,
        remedy,
      });
    }
    await runHooks(run, plan, step, counts).catch((error: unknown) => {
      run.signal.throwIfAborted();
      run.journal.error(problemOf(error, "hook-failed", step.target));
    });
  });
  return counts;
}

async function runHooks(run: RestoreRun, plan: Plan, step: Step, counts: HookCounts): Promise<void> {
  const wanted = wantedOf(plan, step).object as Pod;
  for (const hook of execHooksOf(run.rules.hooks, wanted.metadata)) {
    counts.attempted++;
    try {
      const pod = await awaitContainer(run, step, hookContainer(wanted, hook.container), hook);
      const output = await runInPod(run.cluster, pod, { ...hook, timeout: hook.execTimeout });
      run.journal.log(
        `ran a hook in pod ${step.target.namespace}/${step.target.name}${output && !run.source.encrypted ? `, which printed: ${output}` : ""}`,
      );
    } catch (error) {
      if (!(error instanceof CommandError)) throw error;
      counts.failed++;
      if (error.output && !run.source.encrypted) run.journal.log(`the failed hook printed: ${error.output}`);
      run.journal.error({ code: "hook-failed", object: step.target, message: `its hook failed: ${error.message}` });
      if (hook.onError !== "Continue") return;
    }
  }
}

async function awaitContainer(
  { cluster, rules, signal }: RestoreRun,
  step: Step,
  container: string,
  hook: RestoreExecHook,
): Promise<Pod> {
  const timeout = hook.waitTimeout && milliseconds(hook.waitTimeout) > 0 ? hook.waitTimeout : rules.resourceTimeout;
  const pod = await pollUntil(
    async () => {
      const found = await cluster.get<Pod>(endpoints.pods, step.target);
      if (!found || hasEnded(found)) throw new CommandError("the pod ended before the hook could run");
      const status = [...(found.status?.containerStatuses ?? []), ...(found.status?.initContainerStatuses ?? [])].find(
        ({ name }) => name === container,
      );
      return status?.state?.running && (status.ready || !hook.waitForReady) && found;
    },
    milliseconds(timeout),
    signal,
  );
  if (pod) return pod;
  throw new CommandError(
    `the container ${container} was not ${hook.waitForReady ? "ready" : "running"} within ${timeout}`,
  );
}
