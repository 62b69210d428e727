import type { Command } from "commander";
import { printable } from "../../base/printable.js";
import { formatProblem } from "../../base/problem.js";
import type { ServerOptions } from "../../server/api/settings.js";
import type { ServerEvent } from "../../server/context.js";
import { connectionFlags } from "../flags/cluster.js";
import { addFlags, type Flag, mappingIn, optionsOf } from "../flags/flag.js";
import { readingKeyFlags, recipientFlags, signingKeyFlag, trustedSignerFlag } from "../flags/keys.js";
import { fileText, list } from "../flags/values.js";
import { volumeKeyFlags } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { runCommand } from "../runner.js";

const periodFlags: Flag[] = [
  {
    usage: "--default-backup-ttl <duration>",
    option: "defaultBackupTtl",
    help: "TTL of backups that give none (default: 720h)",
  },
  {
    usage: "--backup-sync-period <duration>",
    option: "backupSyncPeriod",
    help: "how often to read the store's backups (default: 1m)",
  },
  {
    usage: "--store-validation-frequency <duration>",
    option: "storeValidationFrequency",
    help: "how often to check that the store answers (default: 1m)",
  },
  {
    usage: "--garbage-collection-frequency <duration>",
    option: "garbageCollectionFrequency",
    help: "how often to delete expired backups (default: 1h)",
  },
  {
    usage: "--default-repo-maintain-frequency <duration>",
    option: "maintenanceFrequency",
    help: "how often to free the space of deleted volume data (default: 24h)",
  },
  {
    usage: "--prune-other-clusters[=false]",
    option: "pruneOtherClusters",
    help: "also expire other clusters' and Velero's backups",
  },
];

export function addServer(program: Command): void {
  const command = program
    .command("server")
    .description("serve Velero's API: schedules, expiry, metrics and the velero command");
  addFlags(command, "Options", [
    {
      usage: "-n, --namespace <name>",
      option: "namespace",
      env: "VELERO_NAMESPACE",
      help: "where its objects are (default: lifeboat)",
    },
    {
      usage: "--metrics-address <host:port>",
      option: "metricsAddress",
      mayBeEmpty: true,
      help: "for /metrics and /healthz; empty for none (default: :8085)",
    },
    { usage: "--store <url>", option: "store", help: 'create the location "default" for this store, if there is none' },
    { usage: "--settings <file>", parse: fileText("settings"), help: "options as JSON or YAML; flags win" },
    {
      usage: "--namespaces <list>",
      option: "namespaces",
      parse: list,
      help: "the only namespaces in which the server has rights (default: all)",
    },
    ...connectionFlags,
    ...volumeKeyFlags,
  ]);
  addFlags(command, "Encryption", [...recipientFlags, ...readingKeyFlags]);
  addFlags(command, "Signing", [signingKeyFlag, trustedSignerFlag]);
  addFlags(command, "For every run", [
    {
      usage: "--global-backup-volume-policies-configmap <name>",
      option: "globalBackupVolumePoliciesConfigMap",
      help: "volume policies that follow each backup's own",
    },
    {
      usage: "--default-resource-modifier-configmap <name>",
      option: "defaultResourceModifierConfigMap",
      help: "modifiers for restores that have none",
    },
  ]);
  addFlags(command, "Upkeep", periodFlags);
  addExamples(
    command,
    "lifeboat server --store s3://acme-backups/prod",
    "lifeboat server --namespace velero --metrics-address 127.0.0.1:8085",
  );
  command.action(({ settings }: { settings?: string }) =>
    runCommand(command, undefined, async ({ signal }) => {
      const options = {
        ...(settings === undefined ? {} : await mappingIn(settings, "--settings")),
        ...(await optionsOf<ServerOptions>(command)),
      };
      await (await import("../../server/serve.js")).serve(options, { signal, onEvent: printEvent });
      return { document: {}, text: "" };
    }),
  );
}

/** One line an event, in the key=value form that log collectors read. */
function printEvent(event: ServerEvent): void {
  const [level, message] = event.type === "note" ? ["info", event.message] : [event.type, formatProblem(event.problem)];
  const fields = `subject=${JSON.stringify(event.subject)} msg=${JSON.stringify(message)}`;
  process.stdout.write(`${printable(`time="${new Date().toISOString()}" level=${level} ${fields}`)}\n`);
}
