import type { Command } from "commander";
import { listSome } from "../../base/problem.js";
import type { ServerAddress } from "../../server/client/schedules.js";
import { checkChoice, type Choice, confirmDeletion } from "../choice.js";
import { serverFlags } from "../flags/cluster.js";
import { addFlags, type Flag, optionsOf } from "../flags/flag.js";
import { outputFlag } from "../flags/output.js";
import { addExamples } from "../help.js";
import { runCommand } from "../runner.js";

const skipFlag: Flag = { usage: "--skip-immediately[=false]", help: "skip the backup that is due when it goes on" };

const changes = {
  pause: { description: "stop taking backups for now", done: "Paused", flag: skipFlag },
  unpause: { description: "take backups again", done: "Unpaused", flag: skipFlag },
  delete: {
    description: "delete schedules, and keep their backups",
    done: "Deleted",
    flag: { usage: "--confirm[=false]", help: "do not ask" },
  },
};

/** `pause`, `unpause` and `delete`. */
export function addScheduleChanges(schedules: Command): void {
  for (const [verb, { description, done, flag }] of Object.entries(changes)) {
    const command = schedules.command(verb).argument("[names...]").description(description);
    addFlags(command, "Options", [
      { usage: "--all[=false]", help: `${verb} every schedule` },
      { usage: "-l, --selector <selector>", help: `${verb} the schedules with these labels` },
      flag,
      ...serverFlags,
      outputFlag,
    ]);
    addExamples(command, `lifeboat schedule ${verb} daily`);
    command.action((given: string[], flags: Choice & { confirm?: boolean; skipImmediately?: boolean }) =>
      runCommand(command, given[0], async ({ signal }) => {
        checkChoice(given, flags);
        const { Schedules } = await import("../../server/client/schedules.js");
        return Schedules.use(await optionsOf<ServerAddress>(command), signal, async (server) => {
          const found = await server.find(given, flags.selector);
          const names = found.map(({ metadata }) => metadata.name);
          if (verb === "delete" && names.length > 0 && !flags.confirm) await confirmDeletion(names, signal);
          const spec = { paused: verb === "pause", skipImmediately: flags.skipImmediately };
          for (const schedule of found)
            await (verb === "delete" ? server.delete(schedule) : server.change(schedule, spec));
          const document = { name: names.join(), phase: "Completed", [done.toLowerCase()]: names };
          return { document, text: `${done} ${listSome(names) || "nothing"}` };
        });
      }),
    );
  }
}
