import type { Command } from "commander";
import type { FilesOptions } from "../../spec/catalog.js";
import { clusterFlags } from "../flags/cluster.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { readingKeyFlags, trustedSignerFlag } from "../flags/keys.js";
import { outputFlag } from "../flags/output.js";
import { storeReadingFlags } from "../flags/store.js";
import { engineNamespaceFlag, repositoryPasswordFlag } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { runCommand } from "../runner.js";

const typeMarks = { file: "-", folder: "d", link: "l" };

export function addBackupFiles(backups: Command): void {
  const command = backups
    .command("files")
    .argument("<name>")
    .argument("<path>", "namespace/claim[/path]")
    .description("list or extract a volume's saved files");
  addFlags(command, "Options", [
    { usage: "--to <folder>", option: "to", help: "extract the file, or what is in the folder, to here" },
    { usage: "--force[=false]", option: "force", help: "replace files that are there" },
    ...storeReadingFlags,
    ...readingKeyFlags,
    trustedSignerFlag,
    repositoryPasswordFlag,
    outputFlag,
  ]);
  addFlags(command, "To find a repository's password", [...clusterFlags, engineNamespaceFlag]);
  addExamples(
    command,
    "lifeboat backup files nightly shop/data",
    "lifeboat backup files nightly shop/data/reports/march.csv --to .",
  );
  command.action((name: string, path: string) =>
    runCommand(command, name, async (control) => {
      const { backupFiles } = await import("../../catalog/files.js");
      const result = await backupFiles(await optionsOf<FilesOptions>(command, { name, path }), control);
      const count = result.files.filter(({ type }) => type !== "folder").length;
      const lines = result.files.map(
        (file) =>
          `${typeMarks[file.type]}${file.permissions} ${String(file.bytes).padStart(12)}  ${file.modifiedAt}  ${file.path.replaceAll("\n", "\\n")}`,
      );
      const text = result.to
        ? `Extracted ${count} ${count === 1 ? "file" : "files"} to ${result.to}`
        : lines.join("\n") || "It is empty.";
      return { document: result, text, problems: result };
    }),
  );
}
