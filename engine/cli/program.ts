import { Command } from "commander";
import { packageVersion } from "../spec/version.js";
import { addBackupCreate } from "./backup-create.js";
import { addBackupDelete } from "./backup-delete.js";
import { addBackupDescribe } from "./backup-describe.js";
import { addBackupDiff } from "./backup-diff.js";
import { addBackupDownload } from "./backup-download.js";
import { addBackupGet } from "./backup-get.js";
import { addBackupVerify } from "./backup-verify.js";
import { addCloneCreate } from "./clone-create.js";
import { addCloneDelete } from "./clone-delete.js";
import { addDoctor } from "./doctor.js";
import { acceptCommonFlags } from "./flags.js";
import { addImageBuild } from "./image-build.js";
import { addLogs } from "./logs.js";
import { addPrune } from "./prune.js";
import { addRestoreCreate } from "./restore-create.js";
import { addRestoreDescribe } from "./restore-describe.js";
import { addRestoreGet } from "./restore-get.js";
import { addServer } from "./server.js";
import { examples } from "./views.js";

export function buildProgram(): Command {
  const program = new Command("lifeboat")
    .description("Back up, restore and clone Kubernetes clusters. Commands wait for their result, and need no server.")
    .version(packageVersion)
    .exitOverride()
    .configureHelp({ minWidthToWrap: 24 })
    .addHelpText(
      "after",
      examples(
        "export LIFEBOAT_STORE=s3://acme-backups/prod",
        "lifeboat backup create shop-1 --include-namespaces shop",
        "lifeboat restore create --from-backup shop-1",
      ),
    )
    .addHelpText("after", "\nExit codes: 0 Completed, 1 Failed, 2 bad usage, 3 PartiallyFailed.");

  const backups = program.command("backup").alias("backups").description("make, inspect and delete backups");
  for (const add of [
    addBackupCreate,
    addBackupGet,
    addBackupDescribe,
    addLogs,
    addBackupDownload,
    addBackupVerify,
    addBackupDiff,
    addBackupDelete,
  ])
    add(backups);
  const restores = program.command("restore").alias("restores").description("restore backups, and inspect restores");
  for (const add of [addRestoreCreate, addRestoreGet, addRestoreDescribe, addLogs]) add(restores);
  const clones = program.command("clone").description("copy namespaces for previews and tests");
  for (const add of [addCloneCreate, addCloneDelete]) add(clones);
  for (const { commands } of [backups, restores, clones]) commands.forEach(acceptCommonFlags);
  addPrune(program);
  addServer(program);
  addDoctor(program);
  addImageBuild(program);
  return program;
}
