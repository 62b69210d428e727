import type { Command } from "commander";
import type { CloneTargetOptions } from "../spec/clone.js";
import { addFlags, optionsOf } from "./flags.js";
import { runCommand } from "./runner.js";
import * as shared from "./shared-flags.js";
import { examples } from "./views.js";

export function addCloneDelete(clones: Command): void {
  const command = clones.command("delete").argument("<name>").description("remove what a clone made");
  addFlags(command, "Options", [
    ...shared.clusterFlags,
    ...shared.waitFlags.slice(1),
    ...shared.volumeAccessFlags.slice(0, 1),
    { usage: "--confirm[=false]", help: "accepted for symmetry with backup delete: it never asks" },

    shared.outputFlag,
  ]);
  command.addHelpText("after", examples("lifeboat clone delete pr-123"));
  command.action((name: string) =>
    runCommand(command, name, async (control) => {
      const result = await (
        await import("../restore/clone/clone.js")
      ).deleteClone(optionsOf<CloneTargetOptions>(command, { name }), control);
      return { document: result, text: `Deleted clone ${name}`, phase: result.phase, problems: result };
    }),
  );
}
