import type { Command } from "commander";
import type { NamedQuery } from "../../spec/catalog.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { outputFlag } from "../flags/output.js";
import { storeReadingFlags } from "../flags/store.js";
import { addExamples } from "../help.js";
import {
  fields,
  mentionSection,
  optionSection,
  problemSections,
  section,
  timingSection,
  volumeSection,
  withReason,
} from "../output/views.js";
import { runCommand } from "../runner.js";

export function addRestoreDescribe(restores: Command): void {
  const command = restores.command("describe").argument("<name>").description("show what a restore did");
  addFlags(command, "Options", [
    { usage: "--details[=false]", help: "also say what became of each object" },
    ...storeReadingFlags,
    outputFlag,
  ]);
  addExamples(command, "lifeboat restore describe nightly-20260301120000 --details");
  command.action((name: string, flags: { details?: boolean }) =>
    runCommand(command, name, async (control) => {
      const { describeRestore } = await import("../../catalog/restores.js");
      const restore = await describeRestore(await optionsOf<NamedQuery>(command, { name }), control);
      const outcomes = restore.items.map((item) => `${item.outcome.padEnd(9)} ${withReason(item)}`);
      const lines = [
        fields([
          ["Name", name],
          ["Phase", restore.phase],
          ["Backup", restore.backupName],
          ["Undo backup", restore.undoBackup],
          ["Started", restore.startedAt],
          ["Completed", restore.completedAt],
          ["Objects", restore.items.length],
        ]),
        ...problemSections(restore),
        ...volumeSection(restore.volumes),
        ...timingSection(restore),
        ...optionSection(restore.spec),
        ...(flags.details ? [...section("Objects", outcomes), ...mentionSection(restore.mentions)] : []),
      ];
      return { document: restore, text: lines.join("\n") };
    }),
  );
}
