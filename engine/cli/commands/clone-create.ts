import type { Command } from "commander";
import type { CloneOptions } from "../../spec/clone.js";
import { clusterFlags } from "../flags/cluster.js";
import { filterFlags } from "../flags/filters.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { readingKeyFlags, trustedSignerFlag } from "../flags/keys.js";
import { outputFlag, waitFlag } from "../flags/output.js";
import { placementFlags } from "../flags/placement.js";
import { storeReadingFlags } from "../flags/store.js";
import { fileText, integer, list, pairs } from "../flags/values.js";
import { volumeAccessFlags, volumeCaptureFlags } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { outcomeReport, planReport } from "../output/views.js";
import { runCommand } from "../runner.js";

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
    ...filterFlags,
  ]);
  addFlags(command, "The copy", [
    ...placementFlags,
    { usage: "--host-mappings <a:b,…>", option: "hostMapping", parse: pairs(":"), help: "serve host b in place of a" },
    { usage: "--max-replicas <n>", option: "maxReplicas", parse: integer, help: "cap every workload" },
    { usage: "--suspend-jobs[=false]", option: "suspendJobs", help: "suspend CronJobs and Jobs (default: true)" },
    { usage: "--exclude-secrets <list>", option: "excludeSecrets", parse: list, help: "names or globs; '*' for all" },
    {
      usage: "--replace-secrets <file>",
      option: "replaceSecrets",
      isDocument: true,
      parse: fileText("secrets file"),
      help: "YAML of name: {key: value}",
    },
  ]);
  addFlags(command, "Volumes", [...volumeCaptureFlags, ...volumeAccessFlags]);
  addFlags(command, "Store", [...storeReadingFlags, ...readingKeyFlags, trustedSignerFlag]);
  addFlags(command, "Target", [...clusterFlags, outputFlag, waitFlag]);
  addExamples(
    command,
    "lifeboat clone create pr-123 --namespace-mappings shop:shop-pr-123 \\",
    "  --host-mappings shop.example.com:pr-123.example.com --max-replicas 1",
    "lifeboat clone create test --from-schedule daily --context test --dry-run",
  );

  command.action((name: string, flags: { dryRun?: boolean }) =>
    runCommand(command, name, async (control) => {
      const options = await optionsOf<CloneOptions>(command, { name });
      const { source, store } = options;
      if (source?.backupName ?? source?.scheduleName)
        Object.assign(options, { source: { ...source, store }, store: undefined });
      // A context alone names another cluster of the target's kubeconfig.
      else if (source?.context) source.kubeconfig ??= options.kubeconfig;
      const { clone, planClone } = await import("../../clone/clone.js");
      return flags.dryRun
        ? planReport(name, await planClone(options, control))
        : outcomeReport("Clone", await clone(options, control));
    }),
  );
}
