import type { Command } from "commander";
import { spanOf } from "../../base/duration.js";
import type { CloneSummary } from "../../clone/catalog.js";
import type { CloneQuery } from "../../spec/clone.js";
import { connectionFlags } from "../flags/cluster.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { outputFlag } from "../flags/output.js";
import { engineNamespaceFlag } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { ageOf, listingReport } from "../listing.js";
import { runCommand } from "../runner.js";

export function addCloneGet(clones: Command): void {
  const command = clones
    .command("get")
    .alias("list")
    .argument("[names...]")
    .description("list the clones in a cluster");
  addFlags(command, "Options", [...connectionFlags, engineNamespaceFlag, outputFlag]);
  addExamples(command, "lifeboat clone get");
  command.action((names: string[]) =>
    runCommand(command, names[0], async (control) => {
      const { describeClone, listClones } = await import("../../clone/catalog.js");
      const query = await optionsOf<CloneQuery>(command);
      return listingReport<CloneSummary>(names, control, {
        plural: "clones",
        describe: (name) => describeClone({ ...query, name }, control),
        list: (quiet) => listClones(query, quiet),
        heading: ["NAME", "STATUS", "ISOLATION", "AGE", "EXPIRES", "NAMESPACES"],
        rowOf,
      });
    }),
  );
}

function rowOf({ name, phase, isolation, createdAt, expiresAt, namespaces }: CloneSummary): string[] {
  const left = Date.parse(expiresAt ?? "") - Date.now();
  const expiry = !expiresAt ? "never" : left > 0 ? `in ${spanOf(left)}` : `${spanOf(left)} ago`;
  return [name, phase, isolation, ageOf(createdAt), expiry, namespaces.join(", ")];
}
