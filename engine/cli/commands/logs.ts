import type { Command } from "commander";
import type { NamedQuery } from "../../spec/catalog.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { outputFlag } from "../flags/output.js";
import { storeReadingFlags } from "../flags/store.js";
import { addExamples } from "../help.js";
import { runCommand } from "../runner.js";

/** For both `backup logs` and `restore logs`. */
export function addLogs(parent: Command): void {
  const noun = parent.name();
  const command = parent.command("logs").argument("<name>").description(`print a ${noun}'s log`);
  addFlags(command, "Options", [...storeReadingFlags, outputFlag]);
  addExamples(command, `lifeboat ${noun} logs nightly | grep level=error`);
  command.action((name: string) =>
    runCommand(command, name, async (control) => {
      const read =
        noun === "backup"
          ? (await import("../../catalog/backups.js")).backupLogs
          : (await import("../../catalog/restores.js")).restoreLogs;
      const log = await read(await optionsOf<NamedQuery>(command, { name }), control);
      return { document: { name, phase: "Completed", log }, text: log.trimEnd() };
    }),
  );
}
