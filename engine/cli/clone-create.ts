import type { Command } from "commander";
import type { CloneOptions } from "../spec/clone.js";
import { addFlags, fileText, integer, list, optionsOf, pairs } from "./flags.js";
import { parsedFile } from "./from-cluster.js";
import { runCommand } from "./runner.js";
import * as shared from "./shared-flags.js";
import { examples, outcomeReport, planReport } from "./views.js";

export function addCloneCreate(clones: Command): void {
  const command = clones
    .command("create")
    .argument("<name>")
    .description("copy namespaces, or renew the copy of this name");
  addFlags(command, "Source (default: the target cluster itself)", [
    { usage: "--source-kubeconfig <file>", option: "source.kubeconfig", help: "another live cluster" },
    { usage: "--source-context <name>", option: "source.context", help: "its context" },
    { usage: "--from-backup <name>", option: "source.backupName", help: "a backup in the store" },
    {
      usage: "--from-schedule <name>",
      option: "source.scheduleName",
      help: "the newest Completed backup of this schedule",
    },
    ...shared.filterFlags,
  ]);
  addFlags(command, "The copy", [
    ...shared.placementFlags,
    { usage: "--host-mappings <a:b,…>", option: "hostMapping", parse: pairs(":"), help: "serve host b in place of a" },
    { usage: "--max-replicas <n>", option: "maxReplicas", parse: integer, help: "cap every workload" },
    { usage: "--suspend-jobs[=false]", option: "suspendJobs", help: "suspend CronJobs and Jobs (default: true)" },
    { usage: "--exclude-secrets <list>", option: "excludeSecrets", parse: list, help: "names or globs; '*' for all" },
    { usage: "--replace-secrets <file>", parse: fileText("secrets file"), help: "YAML of name: {key: value}" },
  ]);
  addFlags(command, "Volumes", [...shared.volumeCaptureFlags, ...shared.volumeAccessFlags]);
  addFlags(command, "Store", [...shared.storeFlags, ...shared.readingKeyFlags]);
  addFlags(command, "Target", [...shared.clusterFlags, shared.outputFlag, shared.waitFlag]);
  command.addHelpText(
    "after",
    examples(
      "lifeboat clone create pr-123 --namespace-mappings shop:shop-pr-123 \\",
      "  --host-mappings shop.example.com:pr-123.example.com --max-replicas 1",
    ),
  );

  command.action((name: string, flags: { dryRun?: boolean; replaceSecrets?: string }) =>
    runCommand(command, name, async (control) => {
      const options = optionsOf<CloneOptions>(command, {
        name,
        replaceSecrets: await parsedFile(flags.replaceSecrets, "--replace-secrets"),
      });
      const { source, store } = options;
      if (source?.backupName ?? source?.scheduleName)
        Object.assign(options, { source: { ...source, store }, store: undefined });
      // A context alone names another cluster of the target's kubeconfig.
      else if (source?.context) source.kubeconfig ??= options.kubeconfig;
      const { clone, planClone } = await import("../restore/clone/clone.js");
      return flags.dryRun
        ? planReport(name, await planClone(options, control))
        : outcomeReport("Clone", await clone(options, control));
    }),
  );
}
