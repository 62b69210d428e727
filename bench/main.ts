import { availableParallelism, cpus, totalmem } from "node:os";
import { Argument, Command } from "commander";
import { lazy } from "../engine/base/collections.js";
import { ensurePrograms } from "../lab/build.js";
import { enterLabEnvironment } from "../lab/environment.js";
import type { ProgramName } from "../lab/programs.js";
import { stopSignals } from "../lab/run.js";
import { startS3 } from "../lab/s3.js";
import { stopWorkspaces, withWorkspace } from "./cluster.js";
import { measureCatalog } from "./parts/catalog.js";
import { measureNeighbour } from "./parts/neighbour.js";
import { measureObjects } from "./parts/objects.js";
import { measureSelector } from "./parts/selector.js";
import { measureScale, measureSecrets } from "./parts/sizes.js";
import { measureStartUp } from "./parts/start-up.js";
import { measureVelero } from "./parts/velero.js";
import { measureVolumes } from "./parts/volumes.js";
import { formatRow, type Report, tableHead } from "./report.js";

const report: Report = (row) => console.log(formatRow(row));
const baseline = lazy(() => measureObjects(report));
const outerEnvironment = { ...process.env };

const parts: Record<string, () => Promise<unknown>> = {
  objects: baseline,
  velero: async () => measureVelero(report, await baseline()),
  neighbour: async () => measureNeighbour(report, await baseline()),
  scale: async () => measureScale(report, await baseline()),
  secrets: () => measureSecrets(report),
  selector: () => measureSelector(report),
  catalog: () => measureCatalog(report),
  "start-up": () => measureStartUp(report),
  volumes: () => measureVolumes(report, outerEnvironment),
};

async function measure(given: string[]): Promise<void> {
  const chosen = given.length > 0 ? given : Object.keys(parts);
  const velero: ProgramName[] = chosen.includes("velero") ? ["kubectl", "velero", "velero-plugin-for-aws"] : [];
  enterLabEnvironment(ensurePrograms(["kube-apiserver", "etcd", "versitygw", ...velero]));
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
  .addArgument(new Argument("[parts...]", "all of them by default").choices(Object.keys(parts)))
  .action(measure)
  .parseAsync();
