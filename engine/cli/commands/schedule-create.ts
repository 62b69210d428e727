import type { Command } from "commander";
import { stringifyJson } from "../../base/json.js";
import type { Fields } from "../../base/object.js";
import { OptionsError } from "../../base/problem.js";
import type { ScheduleSpec } from "../../server/api/resources.js";
import type { ServerAddress } from "../../server/client/schedules.js";
import { addTemplateFlags } from "../flags/backup.js";
import { serverFlags } from "../flags/cluster.js";
import { configMapNames } from "../flags/config-map.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { outputFlag } from "../flags/output.js";
import { addExamples } from "../help.js";
import { runCommand } from "../runner.js";

export function addScheduleCreate(schedules: Command): void {
  const command = schedules.command("create").argument("<name>").description("have the server back up at set times");
  addFlags(command, "When", [
    { usage: "--schedule <cron>", help: "such as '0 3 * * *', @daily or '@every 6h'; in UTC, or after CRON_TZ=zone" },
    { usage: "--paused[=false]", help: "take no backups for now" },
    { usage: "--skip-immediately[=false]", help: "skip a backup that is due at once" },
    { usage: "--use-owner-references-in-backup[=false]", help: "make the Schedule the owner of its Backup objects" },
  ]);
  addTemplateFlags(command);
  addFlags(command, "General", [
    { usage: "--dry-run[=false]", help: "print the Schedule object, and create nothing" },
    ...serverFlags,
    outputFlag,
  ]);
  addExamples(
    command,
    "lifeboat schedule create daily --schedule '0 3 * * *' --ttl 168h",
    "lifeboat schedule create shop --schedule @hourly --include-namespaces shop",
  );
  command.action((name: string, flags: ScheduleSpec & { dryRun?: boolean }) =>
    runCommand(command, name, async ({ signal }) => {
      const { schedule, paused, skipImmediately, useOwnerReferencesInBackup } = flags;
      if (!schedule) throw new OptionsError("--schedule is required", "Write one such as --schedule '0 3 * * *'.");
      const options = await optionsOf<ServerAddress & Fields>(command);
      const references = configMapNames(command, options).map(([option, configMap]): [string, Fields] => [
        option,
        { kind: "configmap", name: configMap },
      ]);
      const { scheduleObject, Schedules } = await import("../../server/client/schedules.js");
      const spec = { schedule, paused, skipImmediately, useOwnerReferencesInBackup };
      const object = scheduleObject(name, spec, options, Object.fromEntries(references));
      if (!flags.dryRun) await Schedules.use(options, signal, (server) => server.create("schedules", object));
      return {
        document: { name, phase: "Completed", schedule: object },
        text: flags.dryRun ? stringifyJson(object, 2) : `Schedule ${name} created`,
      };
    }),
  );
}
