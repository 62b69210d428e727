import type { Command } from "commander";
import type { ServerOptions } from "../server/api/settings.js";
import type { ServerEvent } from "../server/context.js";
import { type Fields, isFields } from "../spec/object.js";
import { printable } from "../spec/printable.js";
import { formatProblem, messageOf, OptionsError } from "../spec/problem.js";
import { addFlags, fileText, type Flag, optionsOf } from "./flags.js";
import { runCommand } from "./runner.js";
import * as shared from "./shared-flags.js";
import { examples } from "./views.js";

const periodFlags: Flag[] = [
  {
    usage: "--default-backup-ttl <duration>",
    option: "defaultBackupTtl",
    help: "for backups that name none (default: 720h)",
  },
  {
    usage: "--backup-sync-period <duration>",
    option: "backupSyncPeriod",
    help: "between looks at the store (default: 1m)",
  },
  {
    usage: "--store-validation-frequency <duration>",
    option: "storeValidationFrequency",
    help: "between checks of the store (default: 1m)",
  },
  {
    usage: "--garbage-collection-frequency <duration>",
    option: "garbageCollectionFrequency",
    help: "between prunings (default: 1h)",
  },
  {
    usage: "--default-repo-maintain-frequency <duration>",
    option: "maintenanceFrequency",
    help: "between repository maintenances (default: 24h)",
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
      help: "for /metrics and /healthz (default: :8085)",
    },
    { usage: "--store <url>", option: "store", help: 'create the location "default" for this store, if there is none' },
    { usage: "--settings <file>", parse: fileText("settings"), help: "options as JSON or YAML; flags win" },
    ...shared.clusterFlags.filter(({ option }) => option === "kubeconfig" || option === "context"),
    ...shared.volumeAccessFlags.filter(({ option }) => option === "repositoryPassword" || option?.startsWith("ebs.")),
  ]);
  addFlags(command, "Encryption", [
    ...shared.writingKeyFlags.filter(({ usage }) => !shared.readingKeyFlags.some((flag) => flag.usage === usage)),
    ...shared.readingKeyFlags,
  ]);
  addFlags(command, "Upkeep", periodFlags);
  command.addHelpText(
    "after",
    examples(
      "lifeboat server --store s3://acme-backups/prod",
      "lifeboat server --namespace velero --metrics-address 127.0.0.1:8085",
    ),
  );
  command.action(({ settings }: { settings?: string }) =>
    runCommand(command, undefined, async ({ signal }) => {
      const options = { ...(await parseSettings(settings)), ...optionsOf<ServerOptions>(command) };
      await (await import("../server/serve.js")).serve(options, { signal, onEvent: printEvent });
      return { document: {}, text: "" };
    }),
  );
}

async function parseSettings(text: string | undefined): Promise<Fields> {
  if (text === undefined) return {};
  const { parseYaml } = await import("../spec/document.js");
  try {
    const { value } = parseYaml(text);
    if (!isFields(value)) throw new Error("must hold an object");
    return value;
  } catch (error) {
    throw new OptionsError(`--settings: ${messageOf(error)}`);
  }
}

/** One line an event, in the key=value form that log collectors read. */
function printEvent(event: ServerEvent): void {
  const [level, message] = event.type === "note" ? ["info", event.message] : [event.type, formatProblem(event.problem)];
  const fields = `subject=${JSON.stringify(event.subject)} msg=${JSON.stringify(message)}`;
  process.stdout.write(`${printable(`time="${new Date().toISOString()}" level=${level} ${fields}`)}\n`);
}
