import { Journal, type RunControl } from "../../base/journal.js";
import { kubeTime } from "../../base/kube-time.js";
import { OptionsError } from "../../base/problem.js";
import { parseOptions } from "../../base/validation.js";
import { deleteFolder } from "../../catalog/delete.js";
import { chooseBackup } from "../../format/backup-finder.js";
import { restoreKeys } from "../../format/layout.js";
import { marks } from "../../format/marks.js";
import type { StoredRecord } from "../../format/record.js";
import { findRestoreRecord } from "../../format/restore-record.js";
import { restore } from "../../restore/restore.js";
import { type RestoreOptions, restoreSchema } from "../../spec/restore.js";
import type { RestoreResult } from "../../spec/result.js";
import {
  type BackupObject,
  isRestorable,
  kinds,
  type LocationObject,
  phaseOf,
  type RestoreObject,
  type ScheduleObject,
  serverMarks,
} from "../api/resources.js";
import { scheduleOf } from "../backup-objects.js";
import { type Context, controlFor } from "../context.js";
import { withDefaultModifier } from "../default-rules.js";
import { findLocation, glanceAt, isReadOnly, refuseReadOnly, runOptionsOf, useLocation } from "../locations.js";
import { type Changes, subjectOf } from "../objects.js";
import { requestedOptions, restoreOptionNames } from "../requested-options.js";
import { type Runner, RunQueue } from "../run-queue.js";
import { type Controller, forEachObject } from "../runtime/controller.js";
import type { Worker } from "../runtime/worker.js";

// We add no finalizer: it would hold the namespace and the CRDs for ever once the server is gone.
const veleroFinalizer = "restores.velero.io/external-resources-finalizer";

/** Runs Restores, one at a time, and removes the stored records of deleted ones. */
export function restoreController(context: Context, worker: Worker): Controller {
  const queue = new RunQueue<RestoreObject>(context, worker, {
    kind: kinds.restores,
    doneField: "itemsRestored",
    prepare: (object) => prepare(context, object),
    storedOutcome: async (object) => storedOutcome(context, object, await locationOfRestore(context, object)),
    ended: (object) => context.metrics.countRun("Restore", object.spec?.scheduleName ?? "", { ...object.status }),
  });
  let known: RestoreObject[] = [];
  const reconcile = async (): Promise<void> => {
    const current = await queue.advance();
    const uids = new Set(current.map(({ metadata }) => metadata.uid));
    const deleted = known.filter(({ metadata }) => !uids.has(metadata.uid));
    known = current;
    await forEachObject(context, deleted, (object) => removeRecord(context, object));
    await forEachObject(context, current, (object) => releaseFromVelero(context, object));
  };
  return { name: "restores", watches: [kinds.restores], notifier: worker.newNotifier(), reconcile };
}

/** That of its backup, or else of its schedule, or else the default one. */
export async function locationOfRestore(context: Context, { spec }: RestoreObject): Promise<LocationObject> {
  const { objects } = context;
  const backup = spec?.backupName ? await objects.get<BackupObject>(kinds.backups, spec.backupName) : undefined;
  const schedule = spec?.scheduleName
    ? await objects.get<ScheduleObject>(kinds.schedules, spec.scheduleName)
    : undefined;
  // A standby has the backups of its source's schedules, and not the schedules.
  const synced =
    spec?.scheduleName && !backup && !schedule
      ? (await objects.list<BackupObject>(kinds.backups)).findLast((one) => scheduleOf(one) === spec.scheduleName)
      : undefined;
  return findLocation(context, (backup ?? synced)?.spec?.storageLocation ?? schedule?.spec?.template?.storageLocation);
}

async function prepare(context: Context, object: RestoreObject): ReturnType<Runner<RestoreObject>["prepare"]> {
  await refuseUnusableSource(context, object);
  const location = await locationOfRestore(context, object);
  const options = {
    ...(await withDefaultModifier(context, object, await requestedOptions(context, object, restoreOptionNames))),
    ...(await runOptionsOf(context, location)),
    trustedSigners: context.settings.trustedSigners,
    signingKey: context.settings.signingKey,
  } as RestoreOptions;
  const choice = parseOptions(restoreSchema, options);
  if (choice.rollback && choice.undo !== false) refuseReadOnly(location);
  const backup = await useLocation(context, location, async (store) => {
    const earlier = (await findRestoreRecord(store, object.metadata.name))?.metadata.annotations;
    // Its object was deleted while no server ran.
    const isOrphan = earlier?.[serverMarks.request] && earlier[marks.cluster] === context.cluster.id;
    if (isOrphan) await deleteFolder(store, restoreKeys(object.metadata.name).folder);
    return chooseBackup(store, choice, { journal: new Journal(controlFor(context, subjectOf(object)).onProgress) });
  });
  const run = async (control: RunControl): Promise<Changes> => {
    const result = await restore({ ...options, backupName: backup.name, scheduleName: undefined }, control);
    return (await storedOutcome(context, object, location).catch(() => undefined)) ?? unrecordedOutcome(result);
  };
  return {
    changes: {
      metadata: { annotations: { [serverMarks.modifierFailure]: choice.annotations?.[serverMarks.modifierFailure] } },
      spec: { backupName: backup.name, scheduleName: choice.scheduleName ?? backup.scheduleLabel },
    },
    run,
  };
}

async function refuseUnusableSource({ objects }: Context, { spec }: RestoreObject): Promise<void> {
  if (!spec?.backupName && !spec?.scheduleName) throw new OptionsError("it needs a backupName or a scheduleName");
  const backup = spec.backupName ? await objects.get<BackupObject>(kinds.backups, spec.backupName) : undefined;
  // The store may hold another's backup under the name of one that failed.
  if (!backup || isRestorable(backup)) return;
  const reason = backup.status?.failureReason ? `: ${backup.status.failureReason}` : "";
  throw new OptionsError(`backup ${spec.backupName} is ${phaseOf(backup)}, and cannot be restored${reason}`);
}

function storedOutcome(
  context: Context,
  object: RestoreObject,
  location: LocationObject,
): Promise<Changes | undefined> {
  return glanceAt(context, location, async (store) => {
    const record = await findRestoreRecord(store, object.metadata.name);
    if (!record || !isRecordOf(record, object)) return undefined;
    const undoBackup = record.metadata.annotations?.[marks.undoBackup];
    return {
      status: record.status,
      ...(undoBackup && { metadata: { annotations: { [marks.undoBackup]: undoBackup } } }),
    };
  });
}

/** For a store that we may only read. */
function unrecordedOutcome({ phase, warnings, errors, items, counts }: RestoreResult): Changes {
  const progress = { totalItems: items.length, itemsRestored: items.length - counts.failed };
  return {
    status: {
      phase,
      warnings: warnings.length,
      errors: errors.length,
      progress,
      completionTimestamp: kubeTime(new Date()),
    },
  };
}

function isRecordOf(record: StoredRecord, { metadata }: RestoreObject): boolean {
  return record.metadata.annotations?.[serverMarks.request] === metadata.uid;
}

async function removeRecord(context: Context, object: RestoreObject): Promise<void> {
  const location = await locationOfRestore(context, object);
  if (isReadOnly(location)) return;
  await useLocation(context, location, async (store) => {
    const record = await findRestoreRecord(store, object.metadata.name);
    // Velero stores no record of a restore, only its files.
    const isItsOwn = record ? isRecordOf(record, object) : object.metadata.finalizers?.includes(veleroFinalizer);
    if (isItsOwn) await deleteFolder(store, restoreKeys(object.metadata.name).folder);
  });
}

async function releaseFromVelero(context: Context, object: RestoreObject): Promise<void> {
  const { deletionTimestamp, finalizers = [] } = object.metadata;
  if (!deletionTimestamp || !finalizers.includes(veleroFinalizer)) return;
  await context.objects.patchUnchanged(kinds.restores, object, {
    metadata: { finalizers: finalizers.filter((name) => name !== veleroFinalizer) },
  });
}
