import type { Command } from "commander";
import { createInterface } from "node:readline";
import type { RunControl } from "../../base/journal.js";
import { printable } from "../../base/printable.js";
import { LifeboatError, listSome, OptionsError } from "../../base/problem.js";
import type { DeleteOptions } from "../../spec/catalog.js";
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
      if (names.length > 0 && !flags.confirm) await confirm(names, control.signal);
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
  if ([names.length > 0, all, selector].filter(Boolean).length !== 1)
    throw new OptionsError("give either names, --selector or --all");
  if (names.length > 0) return names;
  const matches = await labelMatcher(selector);
  const { listBackups } = await import("../../catalog/backups.js");
  const backups = await listBackups({ store }, control);
  return backups.filter(matches).map(({ name }) => name);
}

async function confirm(names: string[], signal?: AbortSignal): Promise<void> {
  process.stderr.write(printable(`Delete ${listSome(names)} for good? [y/N] `));
  const input = createInterface({ input: process.stdin, signal });
  const answer = await new Promise<string | undefined>((resolve) =>
    input.once("line", resolve).once("close", () => resolve(undefined)),
  );
  input.close();
  if (!process.stdin.isTTY) process.stderr.write("\n");
  if (answer === undefined) throw new OptionsError("nothing was deleted, because nobody answered", "Use --confirm.");
  if (!/^y(es)?$/i.test(answer.trim())) throw new LifeboatError({ code: "cancelled", message: "nothing was deleted" });
}
