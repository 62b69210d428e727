import type { Command } from "commander";
import { existsSync } from "node:fs";
import { rename, rm, writeFile } from "node:fs/promises";
import { resolve } from "node:path";
import { LifeboatError, messageOf } from "../../base/problem.js";
import type { DownloadOptions } from "../../spec/catalog.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { readingKeyFlags, trustedSignerFlag } from "../flags/keys.js";
import { storeReadingFlags } from "../flags/store.js";
import { addExamples } from "../help.js";
import { runCommand } from "../runner.js";

export function addBackupDownload(backups: Command): void {
  const command = backups
    .command("download")
    .argument("<name>")
    .description("save a backup's tarball, checked and decrypted");
  addFlags(command, "Options", [
    { usage: "-o, --output <file>", help: "default: NAME-data.tar.gz; json and yaml set the format instead" },
    { usage: "--force[=false]", help: "replace the file if it exists" },
    ...storeReadingFlags,
    ...readingKeyFlags,
    trustedSignerFlag,
  ]);
  addExamples(command, "lifeboat backup download nightly -o nightly.tar.gz");
  command.action((name: string, { output, force }: { output?: string; force?: boolean }) =>
    runCommand(command, name, async (control) => {
      const file = resolve(output && !["json", "yaml", "table"].includes(output) ? output : `${name}-data.tar.gz`);
      if (existsSync(file) && !force)
        throw new LifeboatError({
          code: "file-exists",
          message: `${file} exists`,
          remedy: "Use --force to replace it.",
        });
      const { downloadBackup } = await import("../../catalog/backups.js");
      await downloadBackup(
        await optionsOf<DownloadOptions>(command, { name }),
        (tarball) => save(tarball, file),
        control,
      );
      return { document: { name, phase: "Completed", file }, text: `Backup ${name} is in ${file}` };
    }),
  );
}

/** The file appears only once its checksum has passed. */
async function save(tarball: AsyncIterable<Buffer>, file: string): Promise<void> {
  const draft = `${file}.${process.pid}.part`;
  try {
    await writeFile(draft, tarball, { mode: 0o600 });
    await rename(draft, file);
  } catch (error) {
    await rm(draft, { force: true });
    if (error instanceof LifeboatError) throw error;
    throw new LifeboatError({
      code: "file-failed",
      message: `cannot write ${file}: ${messageOf(error)}`,
      remedy: "Name another with --output.",
    });
  }
}
