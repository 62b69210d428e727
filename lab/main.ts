import { Argument, Command } from "commander";
import { startApiTier } from "./api-tier.js";
import { ensurePrograms } from "./build.js";
import { enterLabEnvironment } from "./environment.js";
import { runOnNodeTier } from "./node/launch.js";
import { allPrograms, apiPrograms } from "./programs.js";
import { type LabRun, runCommand } from "./run.js";
import { Workspace } from "./workspace.js";

async function runOnApiTier(run: LabRun): Promise<number> {
  enterLabEnvironment(ensurePrograms(apiPrograms));
  const workspace = new Workspace();
  try {
    return await runCommand(run, workspace, startApiTier);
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
  .addArgument(new Argument("<tier>").choices(["api", "node"]))
  .argument("<command...>")
  .option("--velero", "also run a Velero server on the same cluster and store")
  .action(async (tier: string, command: string[], flags: { velero?: boolean }) => {
    const run = { command, velero: flags.velero ?? false };
    process.exitCode = await (tier === "node" ? runOnNodeTier(run) : runOnApiTier(run));
  });

try {
  await lab.parseAsync();
} catch (error) {
  console.error(`lab: ${(error as Error).message}`);
  process.exitCode = 1;
}
