import type { Command } from "commander";
import type { RestoreSummary } from "../../catalog/restores.js";
import type { StoreQuery } from "../../spec/catalog.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { outputFlag } from "../flags/output.js";
import { storeReadingFlags } from "../flags/store.js";
import { addExamples } from "../help.js";
import { ageOf, listingReport } from "../listing.js";
import { runCommand } from "../runner.js";

export function addRestoreGet(restores: Command): void {
  const command = restores
    .command("get")
    .alias("list")
    .argument("[names...]")
    .description("list the restores recorded in a store");
  addFlags(command, "Options", [...storeReadingFlags, outputFlag]);
  addExamples(command, "lifeboat restore get");
  command.action((names: string[]) =>
    runCommand(command, names[0], async (control) => {
      const { describeRestore, listRestores } = await import("../../catalog/restores.js");
      const query = await optionsOf<StoreQuery>(command);
      return listingReport<RestoreSummary>(names, control, {
        plural: "restores",
        describe: (name) => describeRestore({ ...query, name }, control),
        list: (quiet) => listRestores(query, quiet),
        heading: ["NAME", "BACKUP", "STATUS", "ERRORS", "AGE"],
        rowOf,
      });
    }),
  );
}

function rowOf({ name, backupName, phase, errorCount, startedAt }: RestoreSummary): string[] {
  return [name, backupName ?? "-", phase, String(errorCount), ageOf(startedAt)];
}
