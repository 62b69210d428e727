// What a failed run leaves for whoever has to find out why: its output, and the log of every server that it started.
import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, cpSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** Runs the lab with a folder for its report, which stays only if the exit code is not 0. */
export async function withReport(run: () => Promise<number>): Promise<number> {
  // In the environment, because tests start further servers from processes of their own.
  const folder = (process.env.LAB_REPORT_DIR = mkdtempSync(join(tmpdir(), "lifeboat-report-")));
  const code = await run().catch((error: Error) => {
    record(process.stderr, `lab: ${error.message}\n`);
    return 1;
  });
  if (code === 0) rmSync(folder, { recursive: true });
  else console.error(`lab: the run failed; its output and the servers' logs are in ${folder}`);
  return code;
}

/** Copies a workspace's logs into the report, if there is one. */
export function keepLogs(workspace: string): void {
  const folder = process.env.LAB_REPORT_DIR;
  if (!folder || !existsSync(workspace)) return;
  for (const name of readdirSync(workspace).filter((each) => each.endsWith(".log"))) {
    cpSync(join(workspace, name), join(folder, basename(workspace), name));
  }
}

/** How to start a command that is then given to `copyOutput`. */
export function outputMode(): "pipe" | "inherit" {
  return process.env.LAB_REPORT_DIR ? "pipe" : "inherit";
}

/** Passes on what a command prints, and writes it into the report, until the command has ended. */
export async function copyOutput(command: ChildProcess): Promise<void> {
  command.stdout?.on("data", (chunk: Buffer) => record(process.stdout, chunk));
  command.stderr?.on("data", (chunk: Buffer) => record(process.stderr, chunk));
  // A process that the command left behind could hold the pipes open for ever.
  const abandoned = once(command, "exit").then(() => sleep(5000, undefined, { ref: false }));
  await Promise.race([once(command, "close"), abandoned]);
  command.stdout?.destroy();
  command.stderr?.destroy();
}

function record(stream: NodeJS.WriteStream, text: Buffer | string): void {
  stream.write(text);
  appendFileSync(join(process.env.LAB_REPORT_DIR ?? "", "output.log"), text);
}
