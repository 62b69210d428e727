import type { Command } from "commander";
import { spanOf } from "../../base/duration.js";
import type { Problem } from "../../base/problem.js";
import type { StoreQuery } from "../../spec/catalog.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { outputFlag } from "../flags/output.js";
import { storeReadingFlags } from "../flags/store.js";
import { addExamples } from "../help.js";
import { columns } from "../output/views.js";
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
      const warnings: Problem[] = [];
      const items = await (names.length > 0
        ? Promise.all(names.map((name) => describeRestore({ ...query, name }, control)))
        : listRestores(query, {
            ...control,
            onProgress: (event) => event.type === "warning" && warnings.push(event.problem),
          }));
      const rows = items.map(({ name, backupName, phase, errorCount, startedAt }) => [
        name,
        backupName ?? "-",
        phase,
        String(errorCount),
        startedAt ? spanOf(Date.now() - Date.parse(startedAt)) : "-",
      ]);
      return {
        document: (names.length === 1 && items[0]) || { name: "", phase: "Completed", items, warnings },
        problems: { warnings, errors: [] },
        text:
          rows.length > 0
            ? columns([["NAME", "BACKUP", "STATUS", "ERRORS", "AGE"], ...rows])
            : "There are no restores.",
      };
    }),
  );
}
