// Reads what the scripts print.
import { factMark, progressMark, resultMark } from "./script.js";

export function resultsIn<T>(output: string): T[] {
  const lines = output.split("\n").filter((line) => line.startsWith(resultMark));
  return lines.map((line) => JSON.parse(line.slice(resultMark.length)) as T);
}

/** The values that a script gave to `fact NAME`. */
export function factsIn(output: string, name: string): string[] {
  const lead = `${factMark} ${name} `;
  return output.split("\n").flatMap((line) => (line.startsWith(lead) ? line.slice(lead.length) : []));
}

/** The last things said by a script that failed. */
export function complaintIn(output: string): string {
  const lines = output.split("\n").map((line) => line.trim());
  return lines
    .filter((line) => line && !line.startsWith(progressMark) && !line.startsWith(resultMark))
    .slice(-4)
    .join("; ")
    .slice(-800);
}

const size = String.raw`([\d.]+ [KMGT]?B)`;
const uploading = new RegExp(String.raw`hashed \(${size}\), \d+ cached \(${size}\).*estimated ${size}`);
const downloading = new RegExp(String.raw`Processed \d+ \(${size}\) of \d+ \(${size}\)`);

export function progressIn(output: string): { done: number; total: number } | undefined {
  const line = output.split("\n").findLast((each) => each.startsWith(progressMark)) ?? "";
  const [, hashed, cached, estimated] = uploading.exec(line) ?? [];
  if (estimated) return { done: bytes(hashed) + bytes(cached), total: bytes(estimated) };
  const [, restored, total] = downloading.exec(line) ?? [];
  return total ? { done: bytes(restored), total: bytes(total) } : undefined;
}

function bytes(text = ""): number {
  const [amount, unit = "B"] = text.split(" ");
  return Math.round(Number(amount) * 1000 ** ["B", "KB", "MB", "GB", "TB"].indexOf(unit));
}
