// What follows the creation of a pod: the files of its own volumes, then its exec hooks.
import { Background } from "../../base/background.js";
import { remember } from "../../base/collections.js";
import { pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { problemOf } from "../../base/problem.js";
import { endpoints } from "../../kube/api-kind.js";
import { containerStatusesOf, hasEnded, type Pod } from "../../kube/builtin-kinds.js";
import { CommandError, hookContainer, runInPod } from "../../kube/exec.js";
import { Throttle } from "../../kube/throttle.js";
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

const podsAtOnce = 256;

/** Sees to each pod once. */
export class PodFinisher {
  readonly counts: HookCounts = { attempted: 0, failed: 0 };
  private readonly background = new Background<Step>();
  private readonly turns = new Throttle(podsAtOnce);
  private readonly hooked = new Map<Step, boolean>();
  private readonly pods: Step[];
  private readonly fates: Fates;

  constructor(
    private readonly run: RestoreRun,
    private readonly plan: Plan,
    private readonly fill: FillRun,
    isDue: (step: Step) => boolean,
  ) {
    this.pods = [...plan.steps.values()].filter((step) => step.source.resource === "pods" && isDue(step));
    this.fates = new Fates(run);
  }

  /** Has `write` make the pods, and then finishes those that are left. */
  async after(write: () => Promise<void>): Promise<HookCounts> {
    await this.background.around(() => write().then(() => this.begin([])));
    return this.counts;
  }

  /** A hook may count on the pod's neighbours, so it waits for the `unfinished` steps of its namespace. */
  begin(unfinished: Step[]): void {
    const waiting = new Set(unfinished.map(({ target }) => target.namespace));
    for (const step of this.pods) {
      const isMade = step.outcome === "created" || step.outcome === "recreated" || step.awaitsFiles;
      if (!isMade || step.isFinished || (waiting.has(step.target.namespace) && this.hasHooks(step))) continue;
      step.isFinished = true;
      this.background.start(step, () => this.turns.run(() => this.finish(step)));
    }
  }

  /** A waiting pod is asked about again and again, and each answer would parse it. */
  private hasHooks(step: Step): boolean {
    return remember(this.hooked, step, () => {
      try {
        return execHooksOf(this.run.rules.hooks, wantedOf(this.plan, step).object.metadata).length > 0;
      } catch {
        // That is reported when its turn comes.
        return true;
      }
    });
  }

  private async finish(step: Step): Promise<void> {
    const { run, plan } = this;
    const volumes = this.fates.ofPod(step.source);
    try {
      const kept = volumes.length > 0 ? await fillPodVolumes(this.fill, step.target, volumes) : [];
      for (const { claim } of kept) reviseVerdict(plan, step, claim, keptVerdict);
    } catch (error) {
      run.signal.throwIfAborted();
      const { message, remedy } = problemOf(error, "volume-failed");
      for (const { claim } of volumes) reviseVerdict(plan, step, claim, { verdict: "unprotected", reason: message });
      plan.timings.noteFailure(step.target);
      return run.journal.error({
        code: "volume-not-filled",
        object: step.target,
        message: `it cannot start, because its files could not be brought back: ${message}`,
        remedy,
      });
    }
    await runHooks(run, plan, step, this.counts).catch((error: unknown) => {
      run.signal.throwIfAborted();
      run.journal.error(problemOf(error, "hook-failed", step.target));
    });
    if (volumes.length > 0 || this.hasHooks(step)) plan.timings.noteWrite(step.target);
  }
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
      const status = containerStatusesOf(found).find(({ name }) => name === container);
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
