import { setMaxListeners } from "node:events";
import { gzipSync } from "node:zlib";
import { formatProblem, LifeboatError, mergeProblems, type Problem } from "./problem.js";

export type ProgressEvent =
  | { type: "progress"; stage: string; done: number; total: number; unit: "items" | "bytes" }
  | { type: "note"; message: string }
  | { type: "warning" | "error"; problem: Problem };

/** How a caller follows and stops a run. */
export interface RunControl {
  /** Cancels the run. It cleans up, then rejects. */
  signal?: AbortSignal;
  /** Hears of progress, notes and problems as they happen. */
  onProgress?: (event: ProgressEvent) => void;
}

/** Collects one run's log and problems, and passes them on as they happen. */
export class Journal {
  readonly startedAt: number = Date.now();
  readonly warnings: Problem[] = [];
  readonly errors: Problem[] = [];
  private lines: string[] = [];
  /** Earlier lines, gzipped. A line for each of 200,000 objects would otherwise fill the heap. */
  private readonly packed: Buffer[] = [];
  private readonly reported = new Set<string>();

  constructor(private readonly onProgress?: RunControl["onProgress"]) {}

  get phase(): "Completed" | "PartiallyFailed" {
    return this.errors.length > 0 ? "PartiallyFailed" : "Completed";
  }

  /** For the stored log only. */
  log(message: string, level = "info"): void {
    this.lines.push(`time="${timestamp()}" level=${level} msg=${JSON.stringify(message)}\n`);
    if (this.lines.length < 500) return;
    this.packed.push(this.gzippedLines());
    this.lines = [];
  }

  note(message: string): void {
    this.log(message);
    this.onProgress?.({ type: "note", message });
  }

  progress(stage: string, done: number, total: number, unit: "items" | "bytes" = "items"): void {
    this.onProgress?.({ type: "progress", stage, done, total, unit });
  }

  warn(problem: Problem): void {
    this.report("warning", this.warnings, problem);
  }

  error(problem: Problem): void {
    this.report("error", this.errors, problem);
  }

  /** Moves its problems to another journal, with warnings of one cause as one. It will not take them a second time. */
  handTo(other: Journal): void {
    for (const problem of mergeProblems(this.warnings.splice(0))) other.warn(problem);
    for (const problem of this.errors.splice(0)) other.error(problem);
  }

  /** Several gzip members in a row, which are one file to every reader. */
  gzippedLog(): Buffer {
    return Buffer.concat([...this.packed, this.gzippedLines()]);
  }

  private gzippedLines(): Buffer {
    // Copied, since zlib's answer is a part of a larger buffer.
    return Buffer.from(gzipSync(this.lines.join(""), { level: 1 }));
  }

  private report(type: "warning" | "error", list: Problem[], problem: Problem): void {
    const text = formatProblem(problem);
    if (this.reported.has(type + text)) return;
    this.reported.add(type + text);
    list.push(problem);
    this.log(text, type);
    this.onProgress?.({ type, problem });
  }
}

let lastStamp = { ms: 0, text: "" };

/** Formatting a date costs more than the rest of a line, and many lines fall in one millisecond. */
function timestamp(): string {
  const ms = Date.now();
  if (ms !== lastStamp.ms) lastStamp = { ms, text: new Date(ms).toISOString() };
  return lastStamp.text;
}

/** Runs `work` under the caller's signal and a time limit, and turns either ending into a problem. */
export async function withDeadline<T>(
  control: RunControl,
  timeoutMs: number,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  // Every request in flight listens to this signal.
  setMaxListeners(0, controller.signal);
  const stop = (problem: Problem) => (): void => controller.abort(new LifeboatError(problem));
  const cancel = stop({ code: "cancelled", message: "the run was cancelled" });
  const expire = stop({ code: "timed-out", message: "the run passed its time limit", remedy: "Raise `timeout`." });
  const timer = setTimeout(expire, Math.min(timeoutMs, 2 ** 31 - 1));
  control.signal?.addEventListener("abort", cancel);
  if (control.signal?.aborted) cancel();
  try {
    controller.signal.throwIfAborted();
    return await work(controller.signal);
  } catch (error) {
    throw controller.signal.aborted ? controller.signal.reason : error;
  } finally {
    clearTimeout(timer);
    control.signal?.removeEventListener("abort", cancel);
  }
}
