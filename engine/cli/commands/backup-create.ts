import { Argument, type Command } from "commander";
import { addBackupFlags, backupOptionsOf } from "../flags/backup.js";
import { addFlags } from "../flags/flag.js";
import { addExamples } from "../help.js";
import { sentence, volumeSection } from "../output/views.js";
import { runCommand } from "../runner.js";
import { backUpFromSchedule } from "./backup-from-schedule.js";

export function addBackupCreate(backups: Command): void {
  const nameArgument = new Argument("<name>");
  const command = backups.command("create").addArgument(nameArgument).description("back up the cluster");
  addBackupFlags(command);
  addFlags(command, "With a server", [
    {
      usage: "--from-schedule <name>",
      help: "have the server take one of this schedule's backups now; the name is optional",
    },
  ]);
  command.on("option:from-schedule", () => nameArgument.argOptional());
  addExamples(
    command,
    "lifeboat backup create nightly --store s3://acme-backups/prod",
    "lifeboat backup create shop-1 --include-namespaces shop --recipient age1…",
    "lifeboat backup create --from-schedule daily",
  );

  command.action((name: string, { fromSchedule }: { fromSchedule?: string }) =>
    runCommand(command, name, async (control) => {
      if (fromSchedule) return backUpFromSchedule(command, { name, scheduleName: fromSchedule }, control);
      const options = await backupOptionsOf(command, control);
      const { backup } = await import("../../backup/backup.js");
      const result = await backup({ ...options, name }, control);
      const text = [
        sentence(`Backup ${name} ${result.phase}: ${result.itemCount} objects`),
        ...volumeSection(result.volumes),
      ].join("\n");
      return { document: result, text, phase: result.phase, problems: result };
    }),
  );
}
