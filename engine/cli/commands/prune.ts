import type { Command } from "commander";

import type { PruneOptions } from "../../spec/retention.js";
import { clusterFlags } from "../flags/cluster.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { readingKeyFlags, trustedSignerFlag } from "../flags/keys.js";
import { outputFlag } from "../flags/output.js";
import { storeFlags } from "../flags/store.js";
import { integer } from "../flags/values.js";
import { volumeAccessFlags } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { pruneText } from "../output/views.js";
import { runCommand } from "../runner.js";

export function addPrune(program: Command): void {
  const command = program
    .command("prune")
    .description("delete expired backups, but never the newest good one, and free their space");
  addFlags(command, "Options", [
    { usage: "--dry-run[=false]", option: "dryRun", help: "show what would be deleted, and write nothing" },
    { usage: "--schedule <name>", option: "scheduleName", help: "only this schedule's backups" },
    { usage: "-l, --selector <selector>", option: "labelSelector", help: "only the backups with these labels" },
    {
      usage: "--cluster-id <uid>",
      option: "clusterId",
      help: "only one cluster's backups (default: all, counted by cluster)",
    },
    ...storeFlags,
    ...readingKeyFlags,
    trustedSignerFlag,
    outputFlag,
  ]);
  addFlags(command, "In place of the backups' own TTL and retention", [
    { usage: "--keep-within <duration>", option: "retention.ttl", help: "keep what is younger than this" },
    { usage: "--keep-last <n>", option: "retention.last", parse: integer, help: "keep the newest n" },
    { usage: "--keep-daily <n>", option: "retention.daily", parse: integer, help: "keep one for each of n days" },
    { usage: "--keep-weekly <n>", option: "retention.weekly", parse: integer, help: "keep one for each of n weeks" },
    { usage: "--keep-monthly <n>", option: "retention.monthly", parse: integer, help: "keep one for each of n months" },
    { usage: "--time-zone <zone>", option: "retention.timeZone", help: "where days begin (default: UTC)" },
  ]);
  addFlags(command, "To reach volume data", [...clusterFlags, ...volumeAccessFlags]);
  addExamples(
    command,
    "lifeboat prune --dry-run",
    "lifeboat prune --schedule nightly --keep-daily 7 --keep-monthly 12",
  );
  command.action(() =>
    runCommand(command, undefined, async (control) => {
      const { prune } = await import("../../catalog/prune.js");
      const result = await prune(await optionsOf<PruneOptions>(command), control);
      return {
        document: result,
        text: pruneText("backups", result.backups, result),
        phase: result.phase,
        problems: result,
      };
    }),
  );
}
