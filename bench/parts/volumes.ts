import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { projectRoot } from "../../lab/paths.js";
import { exitCode } from "../../lab/run.js";
import type { Effort } from "../effort.js";
import type { Report, Row } from "../report.js";

/** Movers need a node, so this part runs within the lab's node tier. `env` is the environment from before the lab's. */
export async function measureVolumes(report: Report, env: NodeJS.ProcessEnv, effort: Effort): Promise<void> {
  const tsx = (script: string): string[] => ["--import=tsx", script];
  const args = [
    ...tsx("lab/main.ts"),
    "run",
    "node",
    "--",
    process.execPath,
    ...tsx("bench/node/main.ts"),
    JSON.stringify(effort),
  ];
  const lab = spawn(process.execPath, args, { cwd: projectRoot, env, stdio: ["ignore", "pipe", "inherit"] });
  const ended = exitCode(lab);
  for await (const line of createInterface(lab.stdout)) if (line.startsWith("{")) report(JSON.parse(line) as Row);
  if ((await ended) !== 0) throw new Error("the volumes could not be measured");
}
