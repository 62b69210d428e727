import type { ProgressEvent } from "./journal.js";
import { formatBytes } from "./quantity.js";

type Progress = ProgressEvent & { type: "progress" };

export function describeProgress({ stage, done, total, unit }: Progress): string {
  if (unit === "items") return `${stage}: ${done} of ${total}`;
  return `${stage}: ${formatBytes(done)} of ${formatBytes(total)} (${total > 0 ? Math.min(100, Math.floor((done / total) * 100)) : 100}%)`;
}

/** For output that cannot be redrawn: says whether a progress event deserves a line. Each stage's end does. */
export function progressPacer(intervalMs: number): (event: Progress) => boolean {
  const lastLines = new Map<string, number>();
  return ({ stage, done, total }) => {
    const last = lastLines.get(stage) ?? lastLines.set(stage, Date.now()).get(stage) ?? 0;
    if (done < total ? Date.now() - last < intervalMs : last === Infinity) return false;
    lastLines.set(stage, done < total ? Date.now() : Infinity);
    return true;
  };
}
