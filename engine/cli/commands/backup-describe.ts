import type { Command } from "commander";
import { itemKey } from "../../base/object.js";
import { listSome } from "../../base/problem.js";
import type { BackupDescription } from "../../catalog/backups.js";
import type { NamedQuery } from "../../spec/catalog.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { outputFlag } from "../flags/output.js";
import { storeReadingFlags } from "../flags/store.js";
import { addExamples } from "../help.js";
import { fields, optionSection, problemSections, section, volumeSection } from "../output/views.js";
import { runCommand } from "../runner.js";

export function addBackupDescribe(backups: Command): void {
  const command = backups.command("describe").argument("<name>").description("show what a backup holds and lacks");
  addFlags(command, "Options", [
    { usage: "--details[=false]", help: "also list its objects and item blocks" },
    ...storeReadingFlags,
    outputFlag,
  ]);
  addExamples(command, "lifeboat backup describe nightly --details");
  command.action((name: string, flags: { details?: boolean }) =>
    runCommand(command, name, async (control) => {
      const { describeBackup } = await import("../../catalog/backups.js");
      const backup = await describeBackup(await optionsOf<NamedQuery>(command, { name }), control);
      return { document: backup, text: [...overview(backup), ...(flags.details ? details(backup) : [])].join("\n") };
    }),
  );
}

function overview(backup: BackupDescription): string[] {
  const { lastDrill } = backup;
  return [
    fields([
      ["Name", backup.name],
      ["Phase", backup.phase],
      ["Written by", backup.writer],
      ["Cluster", backup.clusterName ? `${backup.clusterName} (${backup.clusterId})` : backup.clusterId],
      ["Scope", backup.scope],
      ["Encrypted", backup.encrypted ? "yes" : "no"],
      ["Signed by", backup.signedBy],
      ["Started", backup.startedAt?.replace(/\.\d+Z/, "Z")],
      ["Completed", backup.completedAt],
      ["Expires", backup.expiresAt?.replace(/\.\d+Z/, "Z")],
      ["Retention", backup.retention],
      ["Objects", backup.itemCount],
      ["Last drill", lastDrill && `${lastDrill.passed ? "passed" : "Failed"} at ${lastDrill.at}`],
      ["Recovery time", lastDrill?.readySeconds === undefined ? undefined : `${lastDrill.readySeconds}s until ready`],
    ]),
    ...section(
      "Labels",
      Object.entries(backup.labels).map(([key, value]) => `${key}=${value}`),
    ),
    ...problemSections(backup),
    ...volumeSection(backup.volumes),
    ...section(
      "Needs in the target",
      (backup.needs ?? []).map(
        ({ object, neededBy }) => `${itemKey(object)}, for ${listSome(neededBy.map(itemKey), 2)}`,
      ),
    ),
    ...optionSection(backup.spec),
  ];
}

function details({ resources, blocks, leftOut }: BackupDescription): string[] {
  return [
    ...section(
      "Objects",
      Object.entries(resources).flatMap(([type, names]) => [`${type}:`, ...names.map((name) => `  ${name}`)]),
    ),
    ...section(
      "Item blocks",
      blocks.flatMap((block, index) => [`${index + 1}:`, ...block.map((ref) => `  ${itemKey(ref)}`)]),
    ),
    ...section(
      "Left out",
      leftOut.map(({ object, reason }) => `${itemKey(object)}: ${reason}`),
    ),
  ];
}
