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
  const options = { ...(await runOptionsOf(context, location)), clusterId, maintain: false };
  for (const name of (await prune(options, controlFor(context, subjectOf(location)))).deleted) {
    const backup = await objects.get<BackupObject>(kinds.backups, name);
    metrics.count("velero_backup_deletion_attempt_total", backup && scheduleOf(backup));
    metrics.count("velero_backup_deletion_success_total", backup && scheduleOf(backup));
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
