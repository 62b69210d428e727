import type { Command } from "commander";
import type { NamedQuery } from "../spec/catalog.js";
import { itemKey } from "../spec/object.js";
import { addFlags, optionsOf } from "./flags.js";
import { runCommand } from "./runner.js";
import { outputFlag, storeFlags } from "./shared-flags.js";
import { examples, fields, mentionSection, optionSection, problemSections, section, volumeSection } from "./views.js";

export function addRestoreDescribe(restores: Command): void {
  const command = restores.command("describe").argument("<name>").description("show what a restore did");
  addFlags(command, "Options", [
    { usage: "--details[=false]", help: "also say what became of each object" },
    ...storeFlags,
    outputFlag,
  ]);
  command.addHelpText("after", examples("lifeboat restore describe nightly-20260301120000 --details"));
  command.action((name: string, flags: { details?: boolean }) =>
    runCommand(command, name, async (control) => {
      const restore = await (
        await import("../catalog/restores.js")
      ).describeRestore(optionsOf<NamedQuery>(command, { name }), control);
      const outcomes = restore.items.map(
        (item) => `${item.outcome.padEnd(9)} ${itemKey(item)}${item.reason ? ` (${item.reason})` : ""}`,
      );
      const lines = [
        fields([
          ["Name", name],
          ["Phase", restore.phase],
          ["Backup", restore.backupName],
          ["Started", restore.startedAt],
          ["Completed", restore.completedAt],
          ["Objects", restore.items.length],
        ]),
        ...problemSections(restore),
        ...volumeSection(restore.volumes),
        ...optionSection(restore.spec),
        ...(flags.details ? [...section("Objects", outcomes), ...mentionSection(restore.mentions)] : []),
      ];
      return { document: restore, text: lines.join("\n") };
    }),
  );
}
