import type { Command } from "commander";
import type { VerifyOptions } from "../../spec/catalog.js";
import { clusterFlags } from "../flags/cluster.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { fenceFlags } from "../flags/isolation.js";
import { readingKeyFlags, trustedSignerFlag } from "../flags/keys.js";
import { outputFlag } from "../flags/output.js";
import { resourceTimeoutFlags } from "../flags/placement.js";
import { storeReadingFlags } from "../flags/store.js";
import { fileText } from "../flags/values.js";
import { volumeAccessFlags } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { section } from "../output/views.js";
import { runCommand } from "../runner.js";

export function addBackupVerify(backups: Command): void {
  const command = backups
    .command("verify")
    .argument("<name>")
    .description("check that a backup is whole and its volume data exists");
  addFlags(command, "Options", [
    { usage: "--read-data[=false]", option: "readData", help: "also read all copied files back" },
    { usage: "--drill[=false]", option: "drill", help: "also restore it into scratch namespaces, and compare" },
    ...storeReadingFlags,
    ...readingKeyFlags,
    trustedSignerFlag,
    outputFlag,
  ]);
  addFlags(command, "Live drills", [
    { usage: "--start[=false]", option: "start", help: "run the application, fenced in, and time it until ready" },
    {
      usage: "--checks <file>",
      option: "checks",
      parse: fileText("checks file"),
      help: "YAML list of steps that it must pass",
    },
    ...fenceFlags,
  ]);
  addFlags(command, "For volume data and drills", [...clusterFlags, ...volumeAccessFlags, ...resourceTimeoutFlags]);
  addExamples(
    command,
    "lifeboat backup verify nightly",
    "lifeboat backup verify nightly --drill --identity key.txt",
    "lifeboat backup verify nightly --drill --start --checks checks.yaml",
  );
  command.action((name: string) =>
    runCommand(command, name, async (control) => {
      const { verifyBackup } = await import("../../catalog/verify.js");
      const result = await verifyBackup(await optionsOf<VerifyOptions>(command, { name }), control);
      const text = [`Verification of ${name} ${result.phase}`, ...section("Checked", result.checks)].join("\n");
      return { document: result, text, phase: result.phase, problems: result };
    }),
  );
}
