import type { Command } from "commander";
import type { RunControl } from "../../base/journal.js";
import { listSome } from "../../base/problem.js";
import type { DeleteOptions } from "../../spec/catalog.js";
import { checkChoice, confirmDeletion } from "../choice.js";
import { clusterFlags } from "../flags/cluster.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { readingKeyFlags } from "../flags/keys.js";
import { outputFlag } from "../flags/output.js";
import { labelMatcher } from "../flags/selector.js";
import { storeFlags } from "../flags/store.js";
import { volumeAccessFlags } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { runCommand } from "../runner.js";

interface Flags {
  confirm?: boolean;
  all?: boolean;
  selector?: string;
}

export function addBackupDelete(backups: Command): void {
  const command = backups.command("delete").argument("[names...]").description("delete backups with their volume data");
  addFlags(command, "Options", [
    { usage: "--confirm[=false]", help: "do not ask" },
    { usage: "--all[=false]", help: "delete every backup in the store" },
    { usage: "-l, --selector <selector>", help: "delete the backups with these labels" },
    ...storeFlags,
    ...readingKeyFlags,
    outputFlag,
  ]);
  addFlags(command, "To reach volume data", [...clusterFlags, ...volumeAccessFlags]);
  addExamples(command, "lifeboat backup delete nightly --confirm");
  command.action((given: string[], flags: Flags) =>
    runCommand(command, given[0], async (control) => {
      const options = await optionsOf<DeleteOptions>(command);
      const names = await chosen(given, flags, options, control);
      if (names.length > 0 && !flags.confirm) await confirmDeletion(names, control.signal);
      const { deleteBackup } = await import("../../catalog/delete.js");
      const warnings = [];
      for (const name of names) warnings.push(...(await deleteBackup({ ...options, name }, control)).warnings);
      const document = { name: names.join(), phase: "Completed", deleted: names, warnings, errors: [] };
      return { document, text: `Deleted ${listSome(names) || "nothing"}`, problems: document };
    }),
  );
}

async function chosen(
  names: string[],
  { all, selector }: Flags,
  { store }: DeleteOptions,
  control: RunControl,
): Promise<string[]> {
  checkChoice(names, { all, selector });
  if (names.length > 0) return names;
  const matches = await labelMatcher(selector);
  const { listBackups } = await import("../../catalog/backups.js");
  const backups = await listBackups({ store }, control);
  return backups.filter(matches).map(({ name }) => name);
}
