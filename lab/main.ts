import { Argument, Command } from "commander";
import { startApiTier } from "./api-tier.js";
import { ensurePrograms } from "./build.js";
import { enterLabEnvironment } from "./environment.js";
import { runOnNodeTier } from "./node/launch.js";
import { allPrograms, apiPrograms, kubernetesPackages, type ProgramName, programs } from "./programs.js";
import { withReport } from "./report.js";
import { type LabRun, runCommand } from "./run.js";
import { Workspace } from "./workspace.js";

interface RunFlags {
  velero?: boolean;
  kubernetes?: string;
  report?: boolean;
}

async function runOnApiTier(run: LabRun, kubernetes?: string): Promise<number> {
  enterLabEnvironment(ensurePrograms(apiPrograms, kubernetes ? kubernetesPackages(kubernetes) : {}));
  if (kubernetes) process.env.LAB_KUBERNETES = kubernetes;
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
  .addArgument(new Argument("[program...]", "only these; the operators must be named").choices(Object.keys(programs)))
  .action((names: ProgramName[]) => console.log(ensurePrograms(names.length > 0 ? names : allPrograms)));
lab
  .command("run")
  .description("start a cluster and an S3 server, run a command against them, and stop them")
  .addArgument(new Argument("<tier>").choices(["api", "node"]))
  .argument("<command...>")
  .option("--velero", "also run a Velero server on the same cluster and store")
  .option("--kubernetes <version>", "on the api tier, run this Kubernetes from conda-forge, such as 1.30")
  .option("--report", "if the run fails, keep its output and the servers' logs")
  .action(async (tier: string, command: string[], flags: RunFlags) => {
    if (flags.kubernetes && tier === "node") throw new Error("--kubernetes is for the api tier only");
    const run = { command, velero: flags.velero ?? false };
    const start = (): Promise<number> => (tier === "node" ? runOnNodeTier(run) : runOnApiTier(run, flags.kubernetes));
    process.exitCode = await (flags.report ? withReport(start) : start());
  });

try {
  await lab.parseAsync();
} catch (error) {
  console.error(`lab: ${(error as Error).message}`);
  process.exitCode = 1;
}
