import { Argument, Command } from "commander";
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { startApiTier } from "./api-tier.js";
import { ensurePrograms } from "./build.js";
import { enterLabEnvironment } from "./environment.js";
import { projectRoot } from "./paths.js";
import { allPrograms, apiPrograms } from "./programs.js";
import { startVelero } from "./velero.js";
import { Workspace } from "./workspace.js";

async function runInLab([program = "", ...args]: string[], withVelero: boolean): Promise<number> {
  enterLabEnvironment(ensurePrograms(apiPrograms));
  const workspace = new Workspace();
  let command: ChildProcess | undefined;
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(signal, () => void (command ? command.kill(signal) : workspace.stop()));
  }
  try {
    await startApiTier(workspace);
    if (withVelero) await startVelero(workspace, process.env.KUBECONFIG ?? "", process.env.LIFEBOAT_STORE ?? "");
    command = spawn(program, args, { cwd: projectRoot, stdio: "inherit" });
    const [code, signal] = (await once(command, "exit")) as [number | null, NodeJS.Signals];
    return code ?? 128 + constants.signals[signal];
  } finally {
    await workspace.stop();
  }
}

const lab = new Command("lab").description("Real clusters and stores on this machine, without Docker");
lab
  .command("bin")
  .description("build every missing program, and print the folder that holds them")
  .action(() => console.log(ensurePrograms(allPrograms)));
lab
  .command("run")
  .description("start a cluster and an S3 server, run a command against them, and stop them")
  .addArgument(new Argument("<tier>").choices(["api"]))
  .argument("<command...>")
  .option("--velero", "also run a Velero server on the same cluster and store")
  .action(async (_tier: string, command: string[], flags: { velero?: boolean }) => {
    process.exitCode = await runInLab(command, flags.velero ?? false);
  });

try {
  await lab.parseAsync();
} catch (error) {
  console.error(`lab: ${(error as Error).message}`);
  process.exitCode = 1;
}
