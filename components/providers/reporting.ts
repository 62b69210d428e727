// A dynamic provider's output belongs to no resource, so each line says whose it is.
import type { RunControl } from "../../engine/base/journal.js";
import { printable } from "../../engine/base/printable.js";
import { formatProblem } from "../../engine/base/problem.js";
import { describeProgress, progressPacer } from "../../engine/base/progress-lines.js";
import type { Inputs } from "./lifecycle.js";

export const mostProblems = 20;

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
  process.setMaxListeners(0).on("SIGINT", cancel).on("SIGTERM", cancel).on("SIGHUP", cancel);
  try {
    return await work({ signal: controller.signal, onProgress });
  } finally {
    process.off("SIGINT", cancel).off("SIGTERM", cancel).off("SIGHUP", cancel);
  }
}
