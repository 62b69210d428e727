import type { Command } from "commander";
import type { VerifyOptions } from "../spec/catalog.js";
import { addFlags, optionsOf } from "./flags.js";
import { runCommand } from "./runner.js";
import * as shared from "./shared-flags.js";
import { examples, section } from "./views.js";

export function addBackupVerify(backups: Command): void {
  const command = backups
    .command("verify")
    .argument("<name>")
    .description("check that a backup is whole and its volume data exists");
  addFlags(command, "Options", [
    { usage: "--read-data[=false]", option: "readData", help: "also read all copied files back" },
    { usage: "--drill[=false]", option: "drill", help: "also restore it into scratch namespaces, and compare" },
    ...shared.storeFlags,
    ...shared.readingKeyFlags,
    shared.outputFlag,
  ]);
  addFlags(command, "For volume data and drills", [
    ...shared.clusterFlags,
    ...shared.volumeAccessFlags,
    ...shared.waitFlags,
  ]);
  command.addHelpText(
    "after",
    examples("lifeboat backup verify nightly", "lifeboat backup verify nightly --drill --identity key.txt"),
  );
  command.action((name: string) =>
    runCommand(command, name, async (control) => {
      const result = await (
        await import("../catalog/verify.js")
      ).verifyBackup(optionsOf<VerifyOptions>(command, { name }), control);
      const text = [`Verification of ${name} ${result.phase}`, ...section("Checked", result.checks)].join("\n");
      return { document: result, text, phase: result.phase, problems: result };
    }),
  );
}
