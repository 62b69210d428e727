import type { Command } from "commander";

import { itemKey } from "../../base/object.js";
import type { ObjectChange } from "../../catalog/diff.js";

import type { DiffOptions } from "../../spec/catalog.js";
import { clusterFlags } from "../flags/cluster.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { readingKeyFlags, trustedSignerFlag } from "../flags/keys.js";
import { htmlFlag, outputFlag } from "../flags/output.js";
import { storeReadingFlags } from "../flags/store.js";
import { addExamples } from "../help.js";
import { describeField, signs } from "../output/changes.js";
import { writePage } from "../pages/write.js";
import { runCommand } from "../runner.js";

export function addBackupDiff(backups: Command): void {
  const command = backups
    .command("diff")
    .argument("<name>")
    .argument("[other]")
    .description("compare a backup with the cluster, or with another");
  addFlags(command, "Options", [
    ...storeReadingFlags,
    ...readingKeyFlags,
    trustedSignerFlag,
    ...clusterFlags,
    outputFlag,
    htmlFlag,
  ]);
  addExamples(command, "lifeboat backup diff nightly", "lifeboat backup diff monday tuesday");
  command.action((name: string, other: string | undefined, flags: { html?: string }) =>
    runCommand(command, name, async (control) => {
      const { diffBackup } = await import("../../catalog/diff.js");
      const result = await diffBackup(await optionsOf<DiffOptions>(command, { name, other }), control);
      if (flags.html) await writePage(flags.html, (await import("../pages/diff.js")).diffPage(result));
      const count = (change: string): string =>
        `${result.changes.filter((one) => one.change === change).length} ${change}`;
      const summary = `From ${name} to ${other ?? "the cluster"}: ${Object.keys(signs).map(count).join(", ")}, ${result.unchanged} unchanged`;
      return {
        document: result,
        text: [...result.changes.flatMap(describeObject), summary].join("\n"),
        phase: result.phase,
        problems: result,
      };
    }),
  );
}

function describeObject(object: ObjectChange): string[] {
  return [`${signs[object.change]} ${itemKey(object)}`, ...object.fields.map((field) => `    ${describeField(field)}`)];
}
