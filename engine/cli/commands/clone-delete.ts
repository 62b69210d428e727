import type { Command } from "commander";
import type { CloneTargetOptions } from "../../spec/clone.js";
import { clusterFlags } from "../flags/cluster.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { outputFlag } from "../flags/output.js";
import { terminatingTimeoutFlag } from "../flags/placement.js";
import { engineNamespaceFlag } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { runCommand } from "../runner.js";

export function addCloneDelete(clones: Command): void {
  const command = clones.command("delete").argument("<name>").description("remove what a clone made");
  addFlags(command, "Options", [
    ...clusterFlags,
    terminatingTimeoutFlag,
    engineNamespaceFlag,
    { usage: "--confirm[=false]", help: "accepted for symmetry with backup delete: it never asks" },
    outputFlag,
  ]);
  addExamples(command, "lifeboat clone delete pr-123");
  command.action((name: string) =>
    runCommand(command, name, async (control) => {
      const { deleteClone } = await import("../../clone/clone.js");
      const result = await deleteClone(await optionsOf<CloneTargetOptions>(command, { name }), control);
      return { document: result, text: `Deleted clone ${name}`, phase: result.phase, problems: result };
    }),
  );
}
