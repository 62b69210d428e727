import type { Command } from "commander";
import type { BackupOptions } from "../spec/backup.js";
import { addFlags, fileText, type Flag, integer, list, optionsOf, pairs } from "./flags.js";
import { configMapText, parsedFile } from "./from-cluster.js";
import { runCommand } from "./runner.js";
import * as shared from "./shared-flags.js";
import { examples, volumeSection } from "./views.js";

const scopedFlags: Flag[] = ["include", "exclude"].flatMap((verb) =>
  ["Cluster", "Namespace"].map((scope) => ({
    usage: `--${verb}-${scope.toLowerCase()}-scoped-resources <list>`,
    option: `${verb}d${scope}ScopedResources`,
    parse: list,
    help: `${scope.toLowerCase()}-scoped resources to ${verb}`,
  })),
);

export const backupFilterFlags: Flag[] = [...shared.filterFlags, ...scopedFlags];

export function addBackupCreate(backups: Command): void {
  const command = backups.command("create").argument("<name>").description("back up the cluster");
  addFlags(command, "What to save", [
    ...backupFilterFlags,
    {
      usage: "--ordered-resources <order>",
      option: "orderedResources",
      parse: pairs("=", ";"),
      help: "such as 'pods=ns/a,ns/b;secrets=ns/c'",
    },
    { usage: "--all-api-versions[=false]", option: "allApiVersions", help: "save every served version of each object" },
    { usage: "--hooks <file>", parse: fileText("hooks file"), help: "YAML of Velero's spec.hooks" },
  ]);
  addFlags(command, "Volumes", [
    ...shared.volumeCaptureFlags,
    { usage: "--resource-policies-configmap <name>", help: "the same, from a ConfigMap" },
    {
      usage: "--parallel-files-upload <n>",
      option: "uploaderConfig.parallelFilesUpload",
      parse: integer,
      help: "files at once in each mover",
    },
    {
      usage: "--volume-snapshot-locations <list>",
      option: "volumeSnapshotLocations",
      parse: list,
      help: "name recorded with EBS snapshots",
    },
    { usage: "--data-mover <name>", option: "datamover", help: "only velero, the built-in one" },
    ...shared.volumeAccessFlags,
  ]);
  addFlags(command, "Store", [
    ...shared.storeFlags,
    ...shared.writingKeyFlags,
    { usage: "--ttl <duration>", option: "ttl", help: "how long to keep it (default: 720h)" },
    { usage: "--storage-location <name>", option: "storageLocation", help: "the store's name in the record" },
    ...shared.recordFlags,
  ]);
  addFlags(command, "General", [...shared.clusterFlags, shared.outputFlag, shared.waitFlag]);
  command.addHelpText(
    "after",
    examples(
      "lifeboat backup create nightly --store s3://acme-backups/prod",
      "lifeboat backup create shop-1 --include-namespaces shop --recipient age1…",
    ),
  );

  command.action((name: string, flags: { hooks?: string; resourcePoliciesConfigmap?: string }) =>
    runCommand(command, name, async (control) => {
      const options = optionsOf<BackupOptions>(command, { name, hooks: await parsedFile(flags.hooks, "--hooks") });
      if (flags.resourcePoliciesConfigmap)
        options.resourcePolicy = await configMapText(options, flags.resourcePoliciesConfigmap, control.signal);
      const result = await (await import("../backup/backup.js")).backup(options, control);
      const text = [
        `Backup ${name} ${result.phase}: ${result.itemCount} objects`,
        ...volumeSection(result.volumes),
      ].join("\n");
      return { document: result, text, phase: result.phase, problems: result };
    }),
  );
}
