import type { Command } from "commander";
import { itemKey } from "../../base/object.js";
import { OptionsError } from "../../base/problem.js";
import type { CloneOptions } from "../../spec/clone.js";
import { clusterFlags } from "../flags/cluster.js";
import { filterFlags } from "../flags/filters.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { fenceFlags } from "../flags/isolation.js";
import { readingKeyFlags, trustedSignerFlag } from "../flags/keys.js";
import { outputFlag, waitFlag } from "../flags/output.js";
import { placementFlags } from "../flags/placement.js";
import { storeReadingFlags } from "../flags/store.js";
import { fileText, integer, list, pairs } from "../flags/values.js";
import { volumeAccessFlags, volumeCaptureFlags } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { outcomeReport, planReport, section } from "../output/views.js";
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
  addFlags(command, "Previews", [
    { usage: "--isolate[=false]", help: "let its pods reach only each other and DNS" },
    ...fenceFlags,
    {
      usage: "--prepare <file>",
      option: "prepare",
      parse: fileText("steps file"),
      help: "YAML list of steps to run before the copy serves anything",
    },
    { usage: "--keep-data[=false]", option: "keepData", help: "update an earlier copy in place, and keep its data" },
    { usage: "--ttl <duration>", option: "ttl", help: "let clone prune and the server remove it after this long" },
  ]);
  addFlags(command, "Volumes", [...volumeCaptureFlags, ...volumeAccessFlags]);
  addFlags(command, "Store", [...storeReadingFlags, ...readingKeyFlags, trustedSignerFlag]);
  addFlags(command, "Target", [...clusterFlags, outputFlag, waitFlag]);
  addExamples(
    command,
    "lifeboat clone create pr-123 --namespace-mappings shop:shop-pr-123 \\",
    "  --host-mappings shop.example.com:pr-123.example.com --max-replicas 1",
    "lifeboat clone create pr-123 --namespace-mappings shop:shop-pr-123 \\",
    "  --isolate --prepare mask.yaml --keep-data --ttl 3d",
    "lifeboat clone create test --from-schedule daily --context test --dry-run",
  );

  command.action((name: string, flags: { dryRun?: boolean; details?: boolean; isolate?: boolean }) =>
    runCommand(command, name, async (control) => {
      const options = await optionsOf<CloneOptions>(command, { name });
      if (flags.isolate) options.isolate ??= true;
      else if (options.isolate) throw new OptionsError("--allow-egress and --verify-isolation need --isolate");
      const { source, store } = options;
      if (source?.backupName ?? source?.scheduleName)
        Object.assign(options, { source: { ...source, store }, store: undefined });
      // A context alone names another cluster of the target's kubeconfig.
      else if (source?.context) source.kubeconfig ??= options.kubeconfig;
      const { clone, planClone } = await import("../../clone/clone.js");
      if (flags.dryRun) return planReport(name, await planClone(options, control), flags.details);
      const result = await clone(options, control);
      const report = outcomeReport("Clone", result);
      const more = [
        ...section("Removed", (result.removed ?? []).map(itemKey)),
        ...section("Serving", result.urls ?? []),
        ...section("Expires", result.expiresAt ? [result.expiresAt] : []),
      ];
      return { ...report, text: [report.text, ...more].join("\n") };
    }),
  );
}
