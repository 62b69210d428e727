import type { Command } from "commander";
import { spanOf } from "../../base/duration.js";
import type { ScheduleSummary } from "../../server/client/schedule-summary.js";
import type { ServerAddress } from "../../server/client/schedules.js";
import { serverFlags } from "../flags/cluster.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { labelColumnFlags, labelColumns } from "../flags/label-columns.js";
import { outputFlag } from "../flags/output.js";
import { addExamples } from "../help.js";
import { columns, fields, optionSection, section } from "../output/views.js";
import { runCommand } from "../runner.js";

const selectorFlag = { usage: "-l, --selector <selector>", help: "only schedules with these labels" };

export function addScheduleGet(schedules: Command): void {
  const command = schedules
    .command("get")
    .alias("list")
    .argument("[names...]")
    .description("list the server's schedules");
  addFlags(command, "Options", [selectorFlag, ...labelColumnFlags, ...serverFlags, outputFlag]);
  addExamples(command, "lifeboat schedule get", "lifeboat schedule get daily -o json");
  show(command, (items) => {
    const more = labelColumns(command);
    const rows = items.map((one) => [
      one.name,
      one.phase,
      one.schedule,
      one.lastBackupAt ? `${spanOf(Date.now() - Date.parse(one.lastBackupAt))} ago` : "never",
      String(one.paused),
      ...more.cellsOf(one.labels),
    ]);
    return columns([["NAME", "STATUS", "SCHEDULE", "LAST BACKUP", "PAUSED", ...more.headings], ...rows]);
  });
}

export function addScheduleDescribe(schedules: Command): void {
  const command = schedules
    .command("describe")
    .argument("[names...]")
    .description("show what schedules save, and their backups");
  addFlags(command, "Options", [selectorFlag, ...serverFlags, outputFlag]);
  addExamples(command, "lifeboat schedule describe daily");
  show(command, (items) => items.map(described).join("\n\n"));
}

function show(command: Command, format: (items: ScheduleSummary[]) => string): void {
  command.action((names: string[], flags: { selector?: string }) =>
    runCommand(command, names[0], async ({ signal }) => {
      const { Schedules } = await import("../../server/client/schedules.js");
      const { summaryOf } = await import("../../server/client/schedule-summary.js");
      const items = await Schedules.use(await optionsOf<ServerAddress>(command), signal, async (server) => {
        const [found, backups] = await Promise.all([server.find(names, flags.selector), server.backups()]);
        return found.map((schedule) => summaryOf(schedule, backups));
      });
      return {
        document: (names.length === 1 && items[0]) || { name: "", phase: "Completed", items },
        text: items.length > 0 ? format(items) : "There are no schedules.",
      };
    }),
  );
}

function described(one: ScheduleSummary): string {
  const pairs = (all: Record<string, string>): string[] =>
    Object.entries(all).map(([key, value]) => `${key}: ${value}`);
  return [
    fields([
      ["Name", one.name],
      ["Phase", one.phase],
      ["Schedule", one.schedule],
      ["Paused", String(one.paused)],
      ["Last backup", one.lastBackupAt ?? "never"],
      ["Next backup", one.nextBackupAt],
    ]),
    ...section("Errors", one.validationErrors),
    ...optionSection(one.template),
    ...section("Labels", pairs(one.labels)),
    ...section("Annotations", pairs(one.annotations)),
    ...section(
      "Newest backups",
      one.backups.slice(0, 10).map(({ name, phase }) => `${name}: ${phase}`),
    ),
  ].join("\n");
}
