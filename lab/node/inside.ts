// The entry point of the node tier within its namespaces, which launch.ts makes and cleans up after.
import { type LabRun, runCommand } from "../run.js";
import { Workspace } from "../workspace.js";
import { startNodeTier } from "./tier.js";

const [folder, run] = process.argv.slice(2);
// Anywhere else, the tier's mounts would land on the machine itself.
if (process.ppid !== 1 || !process.send || !run) throw new Error("start this with `npm run lab -- run node`");

process.on("message", (signal: NodeJS.Signals) => process.kill(process.pid, signal));
process.on("disconnect", () => process.exit(1));
try {
  process.exit(await runCommand(JSON.parse(run) as LabRun, new Workspace(process.env, folder), startNodeTier));
} catch (error) {
  console.error(`lab: ${(error as Error).message}`);
  process.exit(1);
}
