import { availableParallelism, cpus, totalmem } from "node:os";
import { Argument, Command } from "commander";
import { lazy } from "../engine/base/collections.js";
import { ensurePrograms } from "../lab/build.js";
import { enterLabEnvironment } from "../lab/environment.js";
import type { ProgramName } from "../lab/programs.js";
import { stopSignals } from "../lab/run.js";
import { startS3 } from "../lab/s3.js";
import { stopWorkspaces, withWorkspace } from "./cluster.js";
import { type Effort, fullEffort, quickEffort } from "./effort.js";
import { measureCatalog } from "./parts/catalog.js";
import { measureNeighbour } from "./parts/neighbour.js";
import { measureObjects } from "./parts/objects.js";
import { measureSelector } from "./parts/selector.js";
import { measureIdleUp } from "./parts/pulumi.js";
import { measureScale } from "./parts/scale.js";
import { measureSecrets } from "./parts/secrets.js";
import { measureStartUp } from "./parts/start-up.js";
import { measureVeleroBackup, measureVeleroRestore, measureVeleroSettings } from "./parts/velero.js";
import { measureVolumes } from "./parts/volumes.js";
import { formatRow, type Report, tableHead } from "./report.js";

const report: Report = (row) => console.log(formatRow(row));
const outerEnvironment = { ...process.env };
let effort: Effort = fullEffort;
const baseline = lazy(() => measureObjects(report, effort));

const parts: Record<string, () => Promise<unknown>> = {
  objects: baseline,
  "velero-backup": async () => measureVeleroBackup(report, effort),
  "velero-restore": async () => measureVeleroRestore(report, await baseline()),
  neighbour: async () => measureNeighbour(report, await baseline(), effort),
  scale: async () => measureScale(report, await baseline()),
  secrets: () => measureSecrets(report, effort),
  selector: () => measureSelector(report),
  catalog: () => measureCatalog(report),
  "start-up": () => measureStartUp(report),
  pulumi: () => measureIdleUp(report, effort),
  volumes: () => measureVolumes(report, outerEnvironment, effort),
  "velero-settings": () => measureVeleroSettings(report),
};
// It takes 20 minutes, and measures nothing of ours.
const onlyByName = ["velero-settings"];
const slowParts = ["velero-restore", "scale", "catalog"];

async function measure(given: string[], { quick }: { quick?: boolean }): Promise<void> {
  if (quick) effort = quickEffort;
  const leftOut = quick ? [...onlyByName, ...slowParts] : onlyByName;
  const chosen = given.length > 0 ? given : Object.keys(parts).filter((name) => !leftOut.includes(name));
  const peers: ProgramName[] = ["kubectl", "velero", "velero-plugin-for-aws", "pulumi"];
  enterLabEnvironment(ensurePrograms(["kube-apiserver", "etcd", "versitygw", ...peers]));
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  console.log(`${machine}, Node ${process.version}\n\n${tableHead}`);
  await withWorkspace(async (workspace) => {
    Object.assign(process.env, await startS3(workspace));
    for (const name of chosen) {
      // The parts take long, so one that fails does not cost the others.
      await parts[name]?.().catch((error: Error) => {
        console.error(`bench: ${name}: ${error.message}`);
        process.exitCode = 1;
      });
    }
  });
}

for (const signal of stopSignals) process.once(signal, () => void stopWorkspaces().then(() => process.exit(1)));
await new Command("bench")
  .description("Measure Lifeboat, Velero and a bare client, and print a Markdown table")
  .addArgument(new Argument("[parts...]", `all but ${onlyByName.join()} by default`).choices(Object.keys(parts)))
  .option("--quick", "fewer rounds, less data and no slow parts, for tuning")
  .action(measure)
  .parseAsync();
