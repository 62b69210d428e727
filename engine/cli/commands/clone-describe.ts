import type { Command } from "commander";
import { itemKey } from "../../base/object.js";
import type { NamedCloneQuery } from "../../spec/clone.js";
import { connectionFlags } from "../flags/cluster.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { outputFlag } from "../flags/output.js";
import { engineNamespaceFlag } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { fields, section } from "../output/views.js";
import { runCommand } from "../runner.js";

export function addCloneDescribe(clones: Command): void {
  const command = clones
    .command("describe")
    .argument("<name>")
    .description("show what a clone made and serves, and when it expires");
  addFlags(command, "Options", [...connectionFlags, engineNamespaceFlag, outputFlag]);
  addExamples(command, "lifeboat clone describe pr-123");
  command.action((name: string) =>
    runCommand(command, name, async (control) => {
      const { describeClone } = await import("../../clone/catalog.js");
      const clone = await describeClone(await optionsOf<NamedCloneQuery>(command, { name }), control);
      const text = [
        fields([
          ["Name", name],
          ["Phase", clone.phase],
          ["Source", clone.source],
          ["Namespaces", clone.namespaces.join(", ")],
          ["Isolation", clone.isolation],
          ["Keeps data", clone.keepData ? "yes" : "no"],
          ["Steps run", clone.steps.join(", ")],
          ["Resource", clone.owner],
          ["Created", clone.createdAt],
          ["Updated", clone.updatedAt],
          ["Expires", clone.expiresAt ?? "never"],
        ]),
        ...section("Serving", clone.urls),
        ...section("Made", clone.objects.map(itemKey)),
        ...section("Errors", clone.failures),
      ].join("\n");
      return { document: clone, text };
    }),
  );
}
