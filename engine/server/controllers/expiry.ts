import { milliseconds } from "../../base/duration.js";
import { prune } from "../../catalog/prune.js";
import { type BackupObject, hasFailed, kinds, type LocationObject, phaseOf, serverMarks } from "../api/resources.js";
import { forgetBackup, scheduleOf } from "../backup-objects.js";
import { type Context, controlFor } from "../context.js";
import { isReadOnly, runOptionsOf } from "../locations.js";
import { subjectOf } from "../objects.js";
import { type Controller, forEachObject } from "../runtime/controller.js";
import { Periods } from "../runtime/periods.js";
import type { Worker } from "../runtime/worker.js";

/** Applies retention to every location that may be written: by the clock, and after each task of the backups' worker. */
export function expiryController(context: Context, worker: Worker): Controller {
  const periods = new Periods();
  let tasksSeen = 0;
  const reconcile = async (): Promise<number> => {
    const followsJob = tasksSeen !== worker.tasksEnded;
    tasksSeen = worker.tasksEnded;
    const isDue = (key: string): boolean =>
      periods.isDue(key, milliseconds(context.settings.garbageCollectionFrequency)) || followsJob;
    const due = (await writableLocations(context)).filter(({ metadata }) => isDue(metadata.name));
    await forEachObject(context, due, (location) => pruneLocation(context, location));
    if (isDue("")) await removeFailures(context);
    return periods.takeRest();
  };
  return { name: "expiry", watches: [kinds.locations], notifier: worker.newNotifier(), reconcile };
}

export async function writableLocations({ objects }: Context): Promise<LocationObject[]> {
  const locations = await objects.list<LocationObject>(kinds.locations);
  return locations.filter((location) => phaseOf(location) === "Available" && !isReadOnly(location));
}

async function pruneLocation(context: Context, location: LocationObject): Promise<void> {
  const { objects, metrics, settings, cluster } = context;
  // Another cluster may be dead, and its backups all that is left of it.
  const clusterId = settings.pruneOtherClusters ? undefined : cluster.id;
  // Read first, since a sync may remove the object of a backup that has just been deleted.
  const backups = new Map((await objects.list<BackupObject>(kinds.backups)).map((one) => [one.metadata.name, one]));
  const count = (outcome: "success" | "failure", backup?: BackupObject): void => {
    metrics.count("velero_backup_deletion_attempt_total", backup && scheduleOf(backup));
    metrics.count(`velero_backup_deletion_${outcome}_total`, backup && scheduleOf(backup));
  };
  const { trustedSigners } = settings;
  const { deleted, failed = [] } = await runOptionsOf(context, location)
    .then((options) =>
      prune({ ...options, clusterId, trustedSigners, maintain: false }, controlFor(context, subjectOf(location))),
    )
    .catch((error: unknown) => {
      if (!context.signal.aborted) count("failure");
      throw error;
    });
  for (const name of failed) count("failure", backups.get(name));
  for (const backup of deleted.map((name) => backups.get(name))) {
    count("success", backup);
    if (backup?.spec?.storageLocation === location.metadata.name) await forgetBackup(context, backup);
  }
}

/** Our failed backups leave nothing in the store, so only their objects expire. */
async function removeFailures({ objects }: Context): Promise<void> {
  for (const backup of (await objects.list<BackupObject>(kinds.backups)).filter(hasFailed)) {
    const isStored = backup.metadata.annotations?.[serverMarks.storedUid] !== undefined;
    if (!isStored && Date.parse(backup.status?.expiration ?? "") < Date.now())
      await objects.delete(kinds.backups, backup);
  }
}
