import type { Command } from "commander";
import { counted } from "../../base/problem.js";
import { namespacePattern, timestamped } from "../../spec/names.js";
import { addBackupFlags, backupOptionsOf } from "../flags/backup.js";
import { addFlags } from "../flags/flag.js";
import { addExamples } from "../help.js";
import { noteNamespaceFlag } from "../namespace-hint.js";
import { sentence, volumeSection } from "../output/views.js";
import { runCommand } from "../runner.js";
import { backUpFromSchedule } from "./backup-from-schedule.js";

export function addBackupCreate(backups: Command): void {
  const command = backups.command("create").argument("[name]").description("back up the cluster");
  addBackupFlags(command);
  addFlags(command, "With a server", [
    {
      usage: "--from-schedule <name>",
      help: "have the server take one of this schedule's backups now",
    },
  ]);

  addExamples(
    command,
    "lifeboat backup create nightly --store s3://acme-backups/prod",
    "lifeboat backup create shop-1 --include-namespaces shop --recipient age1…",
    "lifeboat backup create --from-schedule daily",
  );

  command.action((given: string | undefined, { fromSchedule }: { fromSchedule?: string }) =>
    runCommand(command, given, async (control) => {
      if (fromSchedule) return backUpFromSchedule(command, { name: given, scheduleName: fromSchedule }, control);
      const options = await backupOptionsOf(command, control);
      const name = given ?? timestamped(stemOf(options.includedNamespaces), new Date());
      await noteNamespaceFlag(options, control);
      const { backup } = await import("../../backup/backup.js");
      const result = await backup({ ...options, name }, control);
      const text = [
        sentence(`Backup ${name} ${result.phase}: ${counted(result.itemCount, "object")}`),
        ...volumeSection(result.volumes),
      ].join("\n");
      return { document: result, text, phase: result.phase, problems: result };
    }),
  );
}

function stemOf([only = "", ...others]: string[] = []): string {
  return others.length === 0 && namespacePattern.test(only) ? only : "backup";
}
