import { Command } from "commander";
import { packageVersion } from "../base/version.js";
import { acceptCommonFlags } from "./arguments.js";
import { addBackupCopy } from "./commands/backup-copy.js";
import { addBackupCreate } from "./commands/backup-create.js";
import { addBackupDelete } from "./commands/backup-delete.js";
import { addBackupDescribe } from "./commands/backup-describe.js";
import { addBackupDiff } from "./commands/backup-diff.js";
import { addBackupDownload } from "./commands/backup-download.js";
import { addBackupFiles } from "./commands/backup-files.js";
import { addBackupGet } from "./commands/backup-get.js";
import { addBackupShow } from "./commands/backup-show.js";
import { addBackupVerify } from "./commands/backup-verify.js";
import { addCloneCreate } from "./commands/clone-create.js";
import { addCloneDelete } from "./commands/clone-delete.js";
import { addCloneDescribe } from "./commands/clone-describe.js";
import { addCloneGet } from "./commands/clone-get.js";
import { addClonePrune } from "./commands/clone-prune.js";
import { addCompletion } from "./commands/completion.js";
import { addDoctor } from "./commands/doctor.js";
import { addImageBuild } from "./commands/image-build.js";
import { addLogs } from "./commands/logs.js";
import { addPrune } from "./commands/prune.js";
import { addRestoreCreate } from "./commands/restore-create.js";
import { addRestoreDescribe } from "./commands/restore-describe.js";
import { addRestoreGet } from "./commands/restore-get.js";
import { addScheduleChanges } from "./commands/schedule-change.js";
import { addScheduleCreate } from "./commands/schedule-create.js";
import { addScheduleDescribe, addScheduleGet } from "./commands/schedule-get.js";
import { addServer } from "./commands/server.js";
import { addStatus } from "./commands/status.js";
import { addExamples, configureHelp } from "./help.js";

export function buildProgram(): Command {
  const program = new Command("lifeboat")
    .description("Back up, restore and clone Kubernetes clusters. Commands wait for their result, and need no server.")
    .version(packageVersion)
    .exitOverride();
  configureHelp(program);
  addExamples(
    program,
    "export LIFEBOAT_STORE=s3://acme-backups/prod",
    "lifeboat doctor",
    "lifeboat backup create shop-1 --include-namespaces shop",
    "lifeboat restore create --from-backup shop-1",
  );
  program.addHelpText("after", "\nExit codes: 0 Completed, 1 Failed, 2 bad usage, 3 PartiallyFailed.");

  const backups = program.command("backup").alias("backups").description("make, inspect and delete backups");
  for (const add of [
    addBackupCreate,
    addBackupGet,
    addBackupDescribe,
    addLogs,
    addBackupShow,
    addBackupFiles,
    addBackupDownload,
    addBackupVerify,
    addBackupDiff,
    addBackupCopy,
    addBackupDelete,
  ])
    add(backups);
  const restores = program.command("restore").alias("restores").description("restore backups, and inspect restores");
  for (const add of [addRestoreCreate, addRestoreGet, addRestoreDescribe, addLogs]) add(restores);
  const clones = program.command("clone").alias("clones").description("copy namespaces for previews and tests");
  for (const add of [addCloneCreate, addCloneGet, addCloneDescribe, addCloneDelete, addClonePrune]) add(clones);
  const schedules = program.command("schedule").alias("schedules").description("manage the schedules of a server");
  for (const add of [addScheduleCreate, addScheduleGet, addScheduleDescribe, addScheduleChanges]) add(schedules);
  for (const { commands } of [backups, restores, clones, schedules]) commands.forEach(acceptCommonFlags);
  addStatus(program);
  addPrune(program);
  addServer(program);
  addDoctor(program);
  addImageBuild(program.command("image").description("build the engine's container image"));
  addCompletion(program);
  return program;
}
