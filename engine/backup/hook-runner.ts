import { itemKey, itemRef } from "../base/object.js";
import type { Pod } from "../kube/builtin-kinds.js";
import { CommandError, runInPod } from "../kube/exec.js";
import type { ExecHook } from "../spec/hooks.js";
import { complaintOf } from "./presets/preset.js";
import type { BackupRun } from "./run.js";

export interface HookEnding {
  outcome: "passed" | "failed" | "unreachable";
  output: string;
}

/** Runs and counts one hook. Its failure is an error of the run. A post hook runs even in a cancelled one. */
export async function runHook(run: BackupRun, pod: Pod, hook: ExecHook, phase: "pre" | "post"): Promise<HookEnding> {
  const { findings, journal } = run;
  const object = itemRef("pods", pod.metadata);
  const log = (output: string): void =>
    void (run.showsHookOutput && output && journal.log(`${phase} hook of ${itemKey(object)} printed: ${output}`));
  findings.hooks.attempted++;
  try {
    const output = await runInPod(phase === "pre" ? run.cluster : run.cluster.forCleanup(3_600_000), pod, hook);
    log(output);
    journal.log(`ran a ${phase} hook in ${itemKey(object)}`);
    return { outcome: "passed", output };
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    findings.hooks.failed++;
    log(error.output);
    journal.error({
      code: "hook-failed",
      object,
      message: `its ${phase} hook failed: ${error.message}${complaintOf(error.output)}`,
      remedy: "`lifeboat backup logs` has its output.",
    });
    const outcome = error.unreachable && pod.status?.phase === "Running" ? "unreachable" : "failed";
    return { outcome, output: error.output };
  }
}
