import { formatProblem, hasCode, LifeboatError, problemOf } from "../../base/problem.js";
import { deleteBackup } from "../../catalog/delete.js";
import {
  type BackupObject,
  hasFailed,
  isUnderWay,
  isWaiting,
  kinds,
  phaseOf,
  serverMarks,
  type VeleroObject,
} from "../api/resources.js";
import { forgetBackup, scheduleOf } from "../backup-objects.js";
import { type Context, controlFor } from "../context.js";
import { findLocation, refuseReadOnly, runOptionsOf } from "../locations.js";
import { subjectOf } from "../objects.js";
import { type Controller, forEachObject } from "../runtime/controller.js";

type DeletionRequest = VeleroObject<{ backupName?: string }>;

// Long enough for `velero backup describe` to show why a deletion was refused.
const refusedForMs = 24 * 3_600_000;

/** Answers `velero backup delete`. A request that a restart interrupted is simply carried out again. */
export function deletionController(context: Context): Controller {
  const { objects } = context;
  const reconcile = async (): Promise<void> =>
    forEachObject(context, await objects.list<DeletionRequest>(kinds.deletions), async (request) => {
      if (phaseOf(request) !== "Processed") return carryOut(context, request);
      if (Date.now() - Date.parse(request.metadata.creationTimestamp ?? "") > refusedForMs)
        await objects.delete(kinds.deletions, request);
    });
  return { name: "deletions", watches: [kinds.deletions], reconcile };
}

async function carryOut(context: Context, request: DeletionRequest): Promise<void> {
  const { objects, metrics } = context;
  const name = request.spec?.backupName;
  const backup = name ? await objects.get<BackupObject>(kinds.backups, name) : undefined;
  const schedule = backup && scheduleOf(backup);
  await objects.patch(kinds.deletions, request, { status: { phase: "InProgress" } });
  metrics.count("velero_backup_deletion_attempt_total", schedule);
  try {
    await deleteWhole(context, deletable(request, backup));
  } catch (error) {
    context.signal.throwIfAborted();
    const problem = problemOf(error, "delete-failed");
    metrics.count("velero_backup_deletion_failure_total", schedule);
    context.emit({ type: "error", subject: subjectOf(request), problem });
    return void (await objects.patch(kinds.deletions, request, {
      status: { phase: "Processed", errors: [formatProblem(problem)] },
    }));
  }
  metrics.count("velero_backup_deletion_success_total", schedule);
  for (const each of await objects.list<DeletionRequest>(kinds.deletions)) {
    if (each.spec?.backupName === name) await objects.delete(kinds.deletions, each);
  }
}

function deletable({ metadata, spec }: DeletionRequest, backup: BackupObject | undefined): BackupObject {
  const wantedUid = metadata.labels?.["velero.io/backup-uid"];
  if (!backup || (wantedUid && wantedUid !== backup.metadata.uid)) {
    throw new LifeboatError({
      code: "backup-not-found",
      message: `there is no longer a backup named ${spec?.backupName}`,
    });
  }
  if (!isWaiting(backup) && !isUnderWay(backup)) return backup;
  const remedy = `Wait, or stop it with the annotation ${serverMarks.cancel}=true.`;
  throw new LifeboatError({ code: "backup-in-use", message: `backup ${backup.metadata.name} has not ended`, remedy });
}

async function deleteWhole(context: Context, backup: BackupObject): Promise<void> {
  const { name, uid: objectUid, annotations } = backup.metadata;
  if (phaseOf(backup) !== "FailedValidation") {
    const location = await findLocation(context, backup.spec?.storageLocation);
    refuseReadOnly(location);
    // A backup may have failed because another has its name, and that one must stay.
    const uid = (annotations?.[serverMarks.storedUid] ?? (hasFailed(backup) ? objectUid : undefined)) || undefined;
    await deleteBackup(
      { ...(await runOptionsOf(context, location)), name, uid },
      controlFor(context, subjectOf(backup)),
    ).catch((error: unknown) => {
      if (!hasCode(error, "backup-not-found")) throw error;
    });
  }
  await forgetBackup(context, backup);
}
