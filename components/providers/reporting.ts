import type { RunControl } from "../../engine/base/journal.js";
import { printable } from "../../engine/base/printable.js";
import { formatForPrograms, hasCode } from "../../engine/base/problem.js";
import { describeProgress, progressPacer } from "../../engine/base/progress-lines.js";
import { caller } from "./caller.js";
import type { Inputs } from "./lifecycle.js";

export const mostProblems = 20;

export function say({ resourceName }: Inputs, line: string): void {
  const plugin = caller.getStore();
  if (plugin) return plugin.say(line);
  // A dynamic provider's output belongs to no resource, so each line says whose it is.
  console.log(printable(`${resourceName}: ${line}`));
}

/** Runs engine work with progress lines, until Pulumi cancels it. */
export async function reported<T>(inputs: Inputs, work: (control: RunControl) => Promise<T>): Promise<T> {
  const onProgress = listenerFor(inputs);
  const signal = caller.getStore()?.beginRun();
  if (!signal) return untilInterrupted((signal) => work({ signal, onProgress }));
  return work({ signal, onProgress }).catch((error: unknown) => {
    // The engine does not know why it was stopped.
    throw signal.aborted && hasCode(error, "cancelled") ? signal.reason : error;
  });
}

function listenerFor(inputs: Inputs): RunControl["onProgress"] {
  const plugin = caller.getStore();
  const tell = (line: string): void => (plugin ? plugin.say(line) : say(inputs, line));
  const showStatus = (line: string): void => (plugin ? plugin.showStatus(line) : say(inputs, line));
  const deservesLine = progressPacer(plugin ? 2000 : 10_000);
  let problems = 0;
  return (event) => {
    if (event.type === "note") tell(event.message);
    if (event.type === "progress" && deservesLine(event)) showStatus(describeProgress(event));
    // Without allowPartial, Pulumi prints the errors itself, as the reasons for failing.
    const isNews = event.type === "warning" || (event.type === "error" && inputs.allowPartial);
    if (isNews && problems++ < mostProblems) tell(`${event.type}: ${formatForPrograms(event.problem)}`);
  };
}

/** Pulumi interrupts a dynamic provider five seconds before it kills it. */
async function untilInterrupted<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const cancel = (): void => controller.abort();
  process.setMaxListeners(0).on("SIGINT", cancel).on("SIGTERM", cancel).on("SIGHUP", cancel);
  try {
    return await work(controller.signal);
  } finally {
    process.off("SIGINT", cancel).off("SIGTERM", cancel).off("SIGHUP", cancel);
  }
}
