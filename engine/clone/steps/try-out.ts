import { hasCode, listSome } from "../../base/problem.js";
import type { Plan } from "../../restore/plan/plan.js";
import type { CloneStep } from "../../spec/steps.js";
import type { CloneJob } from "../job.js";
import { targetNamespaces } from "../plan-edits.js";
import { resolveSteps } from "./resolve.js";
import { runStep } from "./run-step.js";
import { awaitRunning } from "./running.js";

// A database that cannot open its files is gone again within this time.
const steadyMs = 10_000;

/** Waits until all of a copy runs, and runs each check. Returns since when it has been ready, if it got so far. */
export async function tryOut(job: CloneJob, plan: Plan, checks: CloneStep[]): Promise<number | undefined> {
  const { run } = job;
  const steps = resolveSteps(job, plan, checks);
  if (run.journal.errors.length > 0) return undefined;
  const running = await awaitRunning(run, plan, {
    objects: [...plan.steps.values()],
    namespaces: targetNamespaces(plan),
    steadyMs,
  });
  if (running.obstacles) {
    run.journal.error({ code: "not-ready", message: `the application did not start: ${listSome(running.obstacles)}` });
    return undefined;
  }
  for (const step of steps) {
    await runStep(run, plan, step).catch((error: unknown) => {
      if (!hasCode(error, "step-failed")) throw error;
      run.journal.error(error.problem);
    });
  }
  return running.since;
}
