import type { Command } from "commander";
import type { NamedQuery } from "../spec/catalog.js";
import { addFlags, optionsOf } from "./flags.js";
import { runCommand } from "./runner.js";
import { outputFlag, storeFlags } from "./shared-flags.js";
import { examples } from "./views.js";

/** For both `backup logs` and `restore logs`. */
export function addLogs(parent: Command): void {
  const noun = parent.name();
  const command = parent.command("logs").argument("<name>").description(`print a ${noun}'s log`);
  addFlags(command, "Options", [...storeFlags, outputFlag]);
  command.addHelpText("after", examples(`lifeboat ${noun} logs nightly | grep level=error`));
  command.action((name: string) =>
    runCommand(command, name, async (control) => {
      const read =
        noun === "backup"
          ? (await import("../catalog/backups.js")).backupLogs
          : (await import("../catalog/restores.js")).restoreLogs;
      const log = await read(optionsOf<NamedQuery>(command, { name }), control);
      return { document: { name, phase: "Completed", log }, text: log.trimEnd() };
    }),
  );
}
