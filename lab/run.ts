import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { projectRoot } from "./paths.js";
import { copyOutput, outputMode } from "./report.js";
import type { LabStore } from "./stores.js";
import { startVelero } from "./velero.js";
import type { Workspace } from "./workspace.js";

export interface LabRun {
  command: string[];
  velero: boolean;
  store: LabStore;
}

export const stopSignals = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Starts a tier, runs the command against it, and returns the command's exit code. */
export async function runCommand(
  run: LabRun,
  workspace: Workspace,
  startTier: (workspace: Workspace, store: LabStore) => Promise<void>,
): Promise<number> {
  const start = async (): Promise<void> => {
    await startTier(workspace, run.store);
    if (run.velero) await startVelero(workspace, process.env.KUBECONFIG ?? "", process.env.LIFEBOAT_STORE ?? "");
  };
  const interrupted = new Promise<NodeJS.Signals>((resolve) => {
    for (const signal of stopSignals) process.on(signal, () => resolve(signal));
  });
  const interruption = await Promise.race([start(), interrupted]);
  if (interruption) return 128 + constants.signals[interruption];

  const [program = "", ...args] = run.command;
  const command = spawn(program, args, { cwd: projectRoot, stdio: ["inherit", outputMode(), outputMode()] });
  for (const signal of stopSignals) process.on(signal, () => command.kill(signal));
  const [code] = await Promise.all([exitCode(command), copyOutput(command)]);
  return code;
}

/** Waits for a process, and returns its exit code as a shell would give it. */
export async function exitCode(child: ChildProcess): Promise<number> {
  const [code, signal] = (await once(child, "exit")) as [number | null, NodeJS.Signals];
  return code ?? 128 + constants.signals[signal];
}
