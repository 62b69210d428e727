import type { Command } from "commander";
import type { RunControl } from "../../base/journal.js";
import type { BackupOptions } from "../../spec/backup.js";
import { clusterFlags, connectionFlags } from "./cluster.js";
import { policyConfigMapFlag, withConfigMaps } from "./config-map.js";
import { filterFlags } from "./filters.js";
import { addFlags, type Flag, optionsOf } from "./flag.js";
import { signingKeyFlag, writingKeyFlags } from "./keys.js";
import { outputFlag, waitFlag } from "./output.js";
import { recordFlags, storeFlags } from "./store.js";
import { integer, list, pairs } from "./values.js";
import {
  engineNamespaceFlag,
  hookPresetsFlag,
  hooksFlag,
  volumeAccessFlags,
  volumeCaptureFlags,
  volumeKeyFlags,
} from "./volumes.js";

const scopedFlags: Flag[] = ["include", "exclude"].flatMap((verb) =>
  ["Cluster", "Namespace"].map((scope) => ({
    usage: `--${verb}-${scope.toLowerCase()}-scoped-resources <list>`,
    option: `${verb}d${scope}ScopedResources`,
    parse: list,
    help: `${scope.toLowerCase()}-scoped resources to ${verb}`,
  })),
);

const contentFlags: Flag[] = [
  ...filterFlags,
  ...scopedFlags,
  {
    usage: "--ordered-resources <order>",
    option: "orderedResources",
    parse: pairs("=", ";"),
    help: "such as 'pods=ns/a,ns/b;secrets=ns/c'",
  },
  { usage: "--all-api-versions[=false]", option: "allApiVersions", help: "save every served version of each object" },
  hooksFlag,
  hookPresetsFlag,
];

const volumeFlags: Flag[] = [
  ...volumeCaptureFlags,
  policyConfigMapFlag,
  {
    usage: "--backup-type <type>",
    option: "backupType",
    choices: ["Full", "Incremental"],
    help: "Full is the same as --read-all-files",
  },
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
    help: "location name to record with EBS snapshots",
  },
  { usage: "--data-mover <name>", option: "datamover", help: "velero or velero-fs; both mean Lifeboat's own" },
  ...volumeAccessFlags,
];

const keepingFlags: Flag[] = [
  { usage: "--ttl <duration>", option: "ttl", help: "how long to keep it (default: 720h)" },
  {
    usage: "--storage-location <name>",
    option: "storageLocation",
    help: "location name to write into the backup's record",
  },
  ...recordFlags,
];

/** For `schedule create`: those that a server leaves to each schedule. */
export function addTemplateFlags(command: Command): void {
  const ofServer = [engineNamespaceFlag, ...volumeKeyFlags];
  const isOfTemplate = (flag: Flag): boolean => flag.option !== "plugins" && !ofServer.includes(flag);
  addFlags(command, "What to save", contentFlags.filter(isOfTemplate));
  addFlags(command, "Volumes", volumeFlags.filter(isOfTemplate));
  addFlags(command, "Each backup", [
    ...keepingFlags,
    ...clusterFlags.filter((flag) => !connectionFlags.includes(flag)),
  ]);
}

/** For `backup create`, and for `doctor`, which checks that same backup. */
export function addBackupFlags(command: Command): void {
  addFlags(command, "What to save", contentFlags);
  addFlags(command, "Volumes", volumeFlags);
  addFlags(command, "Store", [...storeFlags, ...writingKeyFlags, signingKeyFlag, ...keepingFlags]);
  addFlags(command, "General", [...clusterFlags, outputFlag, waitFlag]);
}

export async function backupOptionsOf(command: Command, { signal }: RunControl): Promise<Omit<BackupOptions, "name">> {
  return withConfigMaps(command, await optionsOf<Omit<BackupOptions, "name">>(command), signal);
}
