import type { Command } from "commander";
import { OptionsError } from "../../base/problem.js";
import type { RestoreOptions } from "../../spec/restore.js";
import type { RestorePlan } from "../../spec/result.js";
import { confirm } from "../confirm.js";
import { clusterFlags } from "../flags/cluster.js";
import { policyConfigMapFlag, withConfigMaps } from "../flags/config-map.js";
import { filterFlags } from "../flags/filters.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { readingKeyFlags, signingKeyFlag, trustedSignerFlag } from "../flags/keys.js";
import { htmlFlag, outputFlag, waitFlag } from "../flags/output.js";
import { placementFlags } from "../flags/placement.js";
import { recordFlags, storeReadingFlags } from "../flags/store.js";
import { integer } from "../flags/values.js";
import { hooksFlag, policyFlag, volumeAccessFlags } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { print } from "../output/terminal.js";
import { outcomeReport, planReport, rollbackPreview } from "../output/views.js";
import { writePage } from "../pages/write.js";
import { runCommand } from "../runner.js";

interface Flags {
  dryRun?: boolean;
  details?: boolean;
  fromLatest?: boolean;
  confirm?: boolean;
  html?: string;
}

export function addRestoreCreate(restores: Command): void {
  const command = restores.command("create").argument("[name]").description("restore a backup into the cluster");
  addFlags(command, "What to restore", [
    { usage: "--from-backup <name>", option: "backupName", help: "the backup" },
    { usage: "--from-schedule <name>", option: "scheduleName", help: "the newest Completed backup of this schedule" },
    { usage: "--from-latest[=false]", help: "the newest Completed backup in the store" },
    {
      usage: "--allow-partially-failed[=false]",
      option: "allowPartiallyFailed",
      help: "let a PartiallyFailed backup count as the newest",
    },
    ...filterFlags,
    policyFlag,
    policyConfigMapFlag,
  ]);
  addFlags(command, "How", [
    {
      usage: "--existing-resource-policy <policy>",
      option: "existingResourcePolicy",
      choices: ["none", "update", "recreate"],
      help: "none (default), update or recreate",
    },
    ...placementFlags,
    { usage: "--resource-modifier-configmap <name>", help: "resource modifiers from a ConfigMap" },
    { usage: "--preserve-nodeports[=false]", option: "preserveNodePorts", help: "keep the node ports of Services" },
    hooksFlag,
  ]);
  addFlags(command, "Rollback", [
    {
      usage: "--rollback[=false]",
      option: "rollback",
      help: "return to the backup: overwrite objects and data, and delete what is newer",
    },
    { usage: "--confirm[=false]", help: "do not ask" },
    { usage: "--undo[=false]", option: "undo", help: "false skips the backup that could undo the rollback" },
    {
      usage: "--allow-other-cluster[=false]",
      option: "allowOtherCluster",
      help: "roll back even to a backup of another cluster",
    },
    { ...signingKeyFlag, help: "sign the undo backup with this OpenSSH Ed25519 key" },
  ]);
  addFlags(command, "Volumes", [
    {
      usage: "--existing-volume-data-policy <policy>",
      option: "existingVolumeDataPolicy",
      choices: ["none", "full", "incremental"],
      help: "overwrite claims that exist: none (default), full or incremental",
    },
    {
      usage: "--delete-extra-files[=false]",
      option: "uploaderConfig.deleteExtraFiles",
      help: "when overwriting a claim, delete files that the backup lacks",
    },
    {
      usage: "--allow-existing-volume-mismatch[=false]",
      option: "allowExistingVolumeMismatch",
      help: "overwrite a claim even if its volume is not the saved one",
    },
    { usage: "--restore-volumes[=false]", option: "restorePVs", help: "false restores claims without their data" },
    {
      usage: "--write-sparse-files[=false]",
      option: "uploaderConfig.writeSparseFiles",
      help: "keep holes in files (default: true)",
    },
    {
      usage: "--parallel-files-download <n>",
      option: "uploaderConfig.parallelFilesDownload",
      parse: integer,
      help: "files at once in each mover",
    },
    ...volumeAccessFlags,
  ]);
  addFlags(command, "Store", [...storeReadingFlags, ...readingKeyFlags, trustedSignerFlag, ...recordFlags]);
  addFlags(command, "General", [
    ...clusterFlags,
    outputFlag,
    { ...htmlFlag, help: "with --dry-run, also write the plan as a page" },
    waitFlag,
  ]);
  addExamples(
    command,
    "lifeboat restore create --from-backup nightly --dry-run",
    "lifeboat restore create --from-backup nightly --namespace-mappings shop:shop-2",
    "lifeboat restore create --from-latest --include-objects shop/cm/settings",
    "lifeboat restore create --from-backup before-upgrade --rollback",
  );

  command.action((name: string | undefined, flags: Flags) =>
    runCommand(command, name, async (control) => {
      const options = await withConfigMaps(command, await optionsOf<RestoreOptions>(command, { name }), control.signal);
      if (!options.backupName && !options.scheduleName && !flags.fromLatest) {
        throw new OptionsError("no backup is named", "Use --from-backup, --from-schedule or --from-latest.");
      }

      if (flags.html && !flags.dryRun) throw new OptionsError("--html needs --dry-run");
      const { planRestore, restore } = await import("../../restore/restore.js");
      const approve = options.rollback
        ? (plan: RestorePlan) => approveRollback(plan, options, flags, control.signal)
        : undefined;
      if (!flags.dryRun) return outcomeReport("Restore", await restore(options, { ...control, approve }));
      const plan = await planRestore(options, control);
      if (flags.html) await writePage(flags.html, (await import("../pages/plan.js")).planPage(plan));
      return planReport(name ?? plan.backupName ?? "", plan, flags.details);
    }),
  );
}

async function approveRollback(
  plan: RestorePlan,
  { undo }: RestoreOptions,
  flags: Flags,
  signal?: AbortSignal,
): Promise<void> {
  print(process.stderr, rollbackPreview(plan, undo !== false, !flags.confirm));
  if (flags.confirm) return;
  if (!process.stdin.isTTY)
    throw new OptionsError("nothing was changed, because there is no terminal to ask on", "Use --confirm.");
  await confirm(`Roll back to ${plan.backupName}?`, "nothing was changed", signal);
}
