import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { projectRoot } from "../lab/paths.js";

/** What one whole process took. */
export interface Usage {
  seconds: number;
  cpuSeconds: number;
  peakMiB: number;
  printed: string;
}

export interface Backup extends Usage {
  name: string;
}

const { bin } = JSON.parse(readFileSync(join(projectRoot, "package.json"), "utf8")) as { bin: { lifeboat: string } };
// On Linux, `maxRSS` starts at the size of the process that forked it. `VmHWM` is its own.
const reportUsage = `import { existsSync, readFileSync, writeSync } from "node:fs";
process.on("exit", () => {
  const status = existsSync("/proc/self/status") ? readFileSync("/proc/self/status", "utf8") : "";
  const usage = process.resourceUsage();
  writeSync(3, JSON.stringify({ ...usage, maxRSS: Number(/VmHWM:\\s*(\\d+)/.exec(status)?.[1] ?? usage.maxRSS) }));
});`;

/** The addresses that the API server keeps for Services are left out for every contender: Velero would restore them. */
export const excludedResource = "ipaddresses.networking.k8s.io";

let backups = 0;

export async function lifeboatBackup(kubeconfig: string, ...flags: string[]): Promise<Backup> {
  const name = `lifeboat-${++backups}`;
  const args = ["backup", "create", name, `--kubeconfig=${kubeconfig}`, `--exclude-resources=${excludedResource}`];
  return { name, ...(await lifeboat(...args, ...flags)) };
}

export function lifeboatRestore(kubeconfig: string, { name }: Backup, ...flags: string[]): Promise<Usage> {
  return lifeboat("restore", "create", `--from-backup=${name}`, `--kubeconfig=${kubeconfig}`, ...flags);
}

export function lifeboat(...args: string[]): Promise<Usage> {
  return node(join(projectRoot, bin.lifeboat), ...args);
}

/** Fails unless the process exits with 0, which for a backup or restore means Completed. */
export async function node(...args: string[]): Promise<Usage> {
  const started = performance.now();
  const preload = `--import=data:text/javascript,${encodeURIComponent(reportUsage)}`;
  const child = spawn(process.execPath, [preload, ...args], {
    cwd: projectRoot,
    stdio: ["ignore", "pipe", "pipe", "pipe"],
  });
  const [printed, complaint, report] = await Promise.all([
    text(child.stdio[1] as Readable),
    text(child.stdio[2] as Readable),
    text(child.stdio[3] as Readable),
    once(child, "exit"),
  ]);
  const seconds = (performance.now() - started) / 1000;
  if (child.exitCode !== 0) throw new Error(`${args.join(" ")} failed:\n${complaint.slice(-3000)}`);
  const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(report) as NodeJS.ResourceUsage;
  return { seconds, cpuSeconds: (userCPUTime + systemCPUTime) / 1e6, peakMiB: maxRSS / 1024, printed };
}
