import type { Command } from "commander";
import type { DoctorOptions } from "../catalog/doctor/index.js";
import { backupFilterFlags } from "./backup-create.js";
import { addFlags, optionsOf } from "./flags.js";
import { runCommand } from "./runner.js";
import * as shared from "./shared-flags.js";
import { table } from "./terminal.js";
import { examples, volumeSection } from "./views.js";

export function addDoctor(program: Command): void {
  const command = program
    .command("doctor")
    .description("say whether a backup would work, and which claims it would miss");
  addFlags(command, "The backup to check", [
    ...backupFilterFlags,
    ...shared.volumeCaptureFlags,
    ...shared.volumeAccessFlags,
  ]);
  addFlags(command, "General", [...shared.storeFlags, ...shared.clusterFlags, shared.outputFlag]);
  command.addHelpText("after", examples("lifeboat doctor --store s3://acme-backups/prod --include-namespaces shop"));
  command.action(() =>
    runCommand(command, "doctor", async (control) => {
      const result = await (
        await import("../catalog/doctor/index.js")
      ).doctor(optionsOf<DoctorOptions>(command), control);
      const checks = table(
        result.checks.map(({ subject, passed, summary }) => [passed ? "ok" : "Failed", subject, summary]),
      );
      return {
        document: result,
        text: [checks, ...volumeSection(result.volumes)].join("\n"),
        phase: result.phase,
        problems: result,
      };
    }),
  );
}
