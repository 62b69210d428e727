// A dynamic provider's output belongs to no resource, so each line says whose it is.
import { summarizePlan } from "../../engine/restore/plan-summary.js";
import type { RunControl } from "../../engine/spec/journal.js";
import { formatProblem, messageOf } from "../../engine/spec/problem.js";
import { describeProgress, progressPacer } from "../../engine/spec/progress-lines.js";
import type { RestorePlan } from "../../engine/spec/result.js";
import { printable } from "../../engine/spec/printable.js";
import { hasUnknown, type Inputs } from "./lifecycle.js";

const mostProblems = 20;
const previewing = new Set<string>();

export function say({ resourceName }: Inputs, line: string): void {
  console.log(printable(`${resourceName}: ${line}`));
}

/** Runs engine work with progress lines. Pulumi interrupts a provider five seconds before it kills it. */
export async function reported<T>(inputs: Inputs, work: (control: RunControl) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const cancel = (): void => controller.abort();
  const deservesLine = progressPacer(10_000);
  let problems = 0;
  const onProgress: RunControl["onProgress"] = (event) => {
    if (event.type === "note") say(inputs, event.message);
    if (event.type === "progress" && deservesLine(event)) say(inputs, describeProgress(event));
    // Without allowPartial, Pulumi prints the errors itself, as the reasons for failing.
    const isNews = event.type === "warning" || (event.type === "error" && inputs.allowPartial);
    if (isNews && problems++ < mostProblems) say(inputs, `${event.type}: ${formatProblem(event.problem)}`);
  };
  process.setMaxListeners(0).on("SIGINT", cancel).on("SIGTERM", cancel);
  try {
    return await work({ signal: controller.signal, onProgress });
  } finally {
    process.off("SIGINT", cancel).off("SIGTERM", cancel);
  }
}

/** Only the program knows that this is a preview. It says so in an input, which must not reach the state. */
export function notePreview<T extends Inputs>(type: string, { previewing: flag, ...inputs }: T): T {
  if (flag) previewing.add(`${type} ${inputs.resourceName as string}`);
  return inputs as unknown as T;
}

/** Prints what a pending run would do. A plan that cannot be made yet is no failure: the update may bring what it lacks. */
export async function showPlan(type: string, inputs: Inputs, makePlan: () => Promise<RestorePlan>): Promise<void> {
  if (!previewing.has(`${type} ${inputs.resourceName}`)) return;
  if (hasUnknown({ ...inputs, triggers: [] }))
    return say(inputs, "its plan depends on values that are known only during the update");
  try {
    const plan = await makePlan();
    say(inputs, `plan${plan.backupName ? ` from backup ${plan.backupName}` : ""}:`);
    for (const line of summarizePlan(plan)) say(inputs, `  ${line}`);
    for (const problem of plan.warnings.slice(0, mostProblems)) say(inputs, `warning: ${formatProblem(problem)}`);
    for (const problem of plan.errors.slice(0, mostProblems)) say(inputs, `error: ${formatProblem(problem)}`);
  } catch (error) {
    say(inputs, `warning: no plan can be made yet: ${messageOf(error)}`);
  }
}
