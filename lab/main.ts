import { Argument, Command, Option } from "commander";
import { startApiTier } from "./api-tier.js";
import { ensureAzurite } from "./azurite.js";
import { ensurePrograms } from "./build.js";
import { enterLabEnvironment } from "./environment.js";
import { runOnNodeTier } from "./node/launch.js";
import { allPrograms, apiPrograms, kubernetesPackages, type ProgramName, programs } from "./programs.js";
import { withReport } from "./report.js";
import { type LabRun, runCommand } from "./run.js";
import { type LabStore, storeStarters } from "./stores.js";
import { Workspace } from "./workspace.js";

interface RunFlags {
  velero?: boolean;
  store: LabStore;
  kubernetes?: string;
  report?: boolean;
}

async function runOnApiTier(run: LabRun, kubernetes?: string): Promise<number> {
  enterLabEnvironment(ensurePrograms(apiPrograms, kubernetes ? kubernetesPackages(kubernetes) : {}, [ensureAzurite()]));
  if (kubernetes) process.env.LAB_KUBERNETES = kubernetes;
  const workspace = new Workspace();
  try {
    return await runCommand(run, workspace, (_, store) => startApiTier(workspace, {}, store));
  } finally {
    await workspace.stop();
  }
}

const lab = new Command("lab").description("Real clusters and stores on this machine, without Docker");
lab
  .command("bin")
  .description("build every missing program, and print the folder that holds them")
  .addArgument(new Argument("[program...]", "only these; the operators must be named").choices(Object.keys(programs)))
  .action((names: ProgramName[]) =>
    console.log(names.length > 0 ? ensurePrograms(names) : ensurePrograms(allPrograms, {}, [ensureAzurite()])),
  );
lab
  .command("run")
  .description("start a cluster and a store, run a command against them, and stop them")
  .addArgument(new Argument("<tier>").choices(["api", "node"]))
  .argument("<command...>")
  .addOption(
    new Option("--store <kind>", "an S3 server, Azurite or fake-gcs-server")
      .choices(Object.keys(storeStarters))
      .default("s3"),
  )
  .option("--velero", "also run a Velero server on the same cluster and store")
  .option("--kubernetes <version>", "on the api tier, run this Kubernetes from conda-forge, such as 1.30")
  .option("--report", "if the run fails, keep its output and the servers' logs")
  .action(async (tier: string, command: string[], flags: RunFlags) => {
    if (flags.kubernetes && tier === "node") throw new Error("--kubernetes is for the api tier only");
    if (flags.velero && flags.store === "azure") throw new Error("the lab has no Velero plugin for Azure");
    if (flags.velero && flags.store === "google") ensurePrograms(["velero-plugin-for-gcp"]);
    const run = { command, velero: flags.velero ?? false, store: flags.store };
    const start = (): Promise<number> => (tier === "node" ? runOnNodeTier(run) : runOnApiTier(run, flags.kubernetes));
    process.exitCode = await (flags.report ? withReport(start) : start());
  });

try {
  await lab.parseAsync();
} catch (error) {
  console.error(`lab: ${(error as Error).message}`);
  process.exitCode = 1;
}
