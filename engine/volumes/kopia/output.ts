// Reads what the scripts print.
import { factMark, progressMark, resultMark, stalled } from "./script.js";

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

/** The store would not have kopia's credentials, or it had none. Kopia takes some refusals for a missing repository, which the engine has just read. */
export const storeRefusal =
  /access ?denied|not authorized|forbidden|access key|(invalid|default) credentials|AuthorizationPermission|AADSTS|does not have storage\.|repository not initialized/i;

const remedies: [complaint: RegExp, remedy: string][] = [
  [
    storeRefusal,
    "Check the movers' role: that their ServiceAccount may assume it, and that it may list, read and write `kopia/` in the store. If S3 answers 403 for keys that are missing, set `listWithoutPrefix`.",
  ],
  [new RegExp(stalled), "Check that the store answers, and that the movers' credentials may list `kopia/` in it."],
  [
    /dial tcp|no such host|i\/o timeout|connection (refused|reset)|TLS handshake|(Get|Put|Head) "http/,
    "Let the pods of the engine's namespace reach the store: check NetworkPolicies, security groups, DNS and proxies.",
  ],
  [
    /permission denied|operation not permitted/i,
    "If the node enforces SELinux, set `movers.privilegedFsBackup`. Movers also need to run as root.",
  ],
];

/** What is likely to help against a mover's complaint. */
export function remedyFor(complaint: string): string | undefined {
  return remedies.find(([pattern]) => pattern.test(complaint))?.[1];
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
