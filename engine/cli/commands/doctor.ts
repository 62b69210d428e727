import type { Command } from "commander";
import { addBackupFlags, backupOptionsOf } from "../flags/backup.js";
import { addFlags } from "../flags/flag.js";
import { addExamples } from "../help.js";
import { columns, volumeSection } from "../output/views.js";
import { runCommand } from "../runner.js";

export function addDoctor(program: Command): void {
  const command = program
    .command("doctor")
    .description("say whether a backup would work, and which claims it would miss");
  addFlags(command, "Live check", [
    { usage: "--live[=false]", option: "live", help: "also back up and restore a small volume of each class in use" },
    {
      usage: "--without-server[=false]",
      option: "withoutServer",
      help: "run the live check in this process, not through the cluster's server",
    },
  ]);
  addBackupFlags(command);
  addExamples(
    command,
    "lifeboat doctor --store s3://acme-backups/prod",
    "lifeboat doctor --include-namespaces shop --snapshot-move-data",
    "lifeboat doctor --live",
  );
  command.action(() =>
    runCommand(command, "doctor", async (control) => {
      const { doctor } = await import("../../catalog/doctor/index.js");
      const result = await doctor(await backupOptionsOf(command, control), control);
      const checks = [
        ...result.checks,
        ...(result.live ?? []).map(({ step, ...rest }) => ({ ...rest, subject: step })),
      ];
      const text = [
        columns(checks.map(({ subject, passed, summary }) => [passed ? "ok" : "Failed", subject, summary])),
        ...volumeSection(result.volumes),
        "",
        `A backup with these options would end ${result.phase}.`,
      ].join("\n");
      return { document: result, text, phase: result.phase, problems: result };
    }),
  );
}
