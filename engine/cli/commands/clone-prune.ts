import type { Command } from "commander";
import type { ClonePruneOptions } from "../../spec/clone.js";
import { clusterFlags } from "../flags/cluster.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { outputFlag } from "../flags/output.js";
import { terminatingTimeoutFlag } from "../flags/placement.js";
import { engineNamespaceFlag } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { pruneText } from "../output/views.js";
import { runCommand } from "../runner.js";

export function addClonePrune(clones: Command): void {
  const command = clones
    .command("prune")
    .description("remove expired clones, and those that a killed run left unprepared");
  addFlags(command, "Options", [
    { usage: "--dry-run[=false]", option: "dryRun", help: "show what would be removed, and write nothing" },
    ...clusterFlags,
    terminatingTimeoutFlag,
    engineNamespaceFlag,
    outputFlag,
  ]);
  addExamples(command, "lifeboat clone prune --dry-run");
  command.action(() =>
    runCommand(command, undefined, async (control) => {
      const { pruneClones } = await import("../../clone/prune.js");
      const result = await pruneClones(await optionsOf<ClonePruneOptions>(command), control);
      return {
        document: result,
        text: pruneText("clones", result.clones, result),
        phase: result.phase,
        problems: result,
      };
    }),
  );
}
