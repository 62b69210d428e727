import type { Command } from "commander";
import type { CopyOptions } from "../../spec/catalog.js";
import { clusterFlags } from "../flags/cluster.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { readingKeyFlags, signingKeyFlag, trustedSignerFlag } from "../flags/keys.js";
import { outputFlag } from "../flags/output.js";
import { storeReadingFlags, targetStoreFlags } from "../flags/store.js";
import { volumeAccessFlags } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { runCommand } from "../runner.js";

export function addBackupCopy(backups: Command): void {
  const command = backups
    .command("copy")
    .argument("<name>")
    .description("copy a backup with its volume data to another store");
  addFlags(command, "To", [
    ...targetStoreFlags,
    { usage: "--read-data[=false]", option: "readData", help: "also read all of the copy's volume files back" },
    signingKeyFlag,
  ]);
  addFlags(command, "From", [...storeReadingFlags, ...readingKeyFlags, trustedSignerFlag, outputFlag]);
  addFlags(command, "To reach volume data", [...clusterFlags, ...volumeAccessFlags]);
  addExamples(command, "lifeboat backup copy nightly --to s3://acme-vault/prod --to-profile vault");
  command.action((name: string) =>
    runCommand(command, name, async (control) => {
      const { copyBackup } = await import("../../catalog/copy.js");
      const result = await copyBackup(await optionsOf<CopyOptions>(command, { name }), control);
      const text = `Backup ${name} ${result.existed ? "was already in" : "is copied to"} ${result.to}, and checked there`;
      return { document: result, text, phase: result.phase, problems: result };
    }),
  );
}
