import { forEachConcurrently } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { kubeTime } from "../../base/kube-time.js";
import { problemOf } from "../../base/problem.js";
import { StoredBackup } from "../../format/stored-backup.js";
import { labelValue, subdomainPattern } from "../../spec/names.js";
import type { Store } from "../../store/store.js";
import { type BackupObject, isRestorable, kinds, type LocationObject, phaseOf, serverMarks } from "../api/resources.js";
import { showCopiedVolumes, storedMarksOf } from "../backup-objects.js";
import type { Context } from "../context.js";
import { useLocation } from "../locations.js";
import { subjectOf } from "../objects.js";
import { type Controller, forEachObject } from "../runtime/controller.js";
import { Periods } from "../runtime/periods.js";
import { revisionOf } from "./locations.js";

/** The store is the truth: gives each stored backup an object, and removes the objects of those that are gone. */
export function syncController(context: Context): Controller {
  const periods = new Periods();
  const reconcile = async (): Promise<number> => {
    const locations = await context.objects.list<LocationObject>(kinds.locations);
    const available = locations.filter((location) => phaseOf(location) === "Available");
    const periodOf = ({ spec }: LocationObject): number =>
      milliseconds(spec?.backupSyncPeriod ?? context.settings.backupSyncPeriod);
    const due = available.filter((location) => periods.isDue(revisionOf(location), periodOf(location)));
    await forEachObject(context, due, (location) =>
      useLocation(context, location, (store) => sync(context, location, store)),
    );
    return periods.takeRest();
  };
  return { name: "sync", watches: [kinds.locations], reconcile };
}

async function sync(context: Context, location: LocationObject, store: Store): Promise<void> {
  // In this order, a backup that ends in between is not taken for one that has vanished.
  const backups = await context.objects.list<BackupObject>(kinds.backups);
  const stored = new Set(await store.folders("backups/"));

  const ofLocation = backups.filter(
    (backup) => backup.spec?.storageLocation === location.metadata.name && isRestorable(backup),
  );
  for (const backup of ofLocation.filter(({ metadata }) => !stored.has(metadata.name))) {
    await context.objects.delete(kinds.backups, backup);
    context.emit({ type: "note", subject: subjectOf(backup), message: `it is no longer in ${store.url}` });
  }
  const known = new Set(backups.map(({ metadata }) => metadata.name));
  const unknown = [...stored].filter((name) => !known.has(name) && subdomainPattern.test(name));
  await forEachConcurrently(unknown, 8, (name) =>
    adopt(context, location, store, name).catch((error: unknown) => {
      context.signal.throwIfAborted();
      context.emit({ type: "warning", subject: `Backup ${name}`, problem: problemOf(error, "sync-failed") });
    }),
  );
  await context.objects.patch(kinds.locations, location, { status: { lastSyncedTime: kubeTime(new Date()) } });
}

async function adopt(context: Context, location: LocationObject, store: Store, name: string): Promise<void> {
  const backup = await StoredBackup.find(store, name, ["velero"]);
  // An object in any other phase would be run, or failed.
  if (!backup || !["Completed", "PartiallyFailed", "Failed"].includes(backup.phase)) return;
  const { metadata, spec, status } = backup.record;
  const storageLocation = location.metadata.name;
  const created = await context.objects.create(kinds.backups, {
    metadata: {
      name,
      labels: { ...metadata.labels, [serverMarks.location]: labelValue(storageLocation) },
      annotations: { ...metadata.annotations, ...(await storedMarksOf(backup)) } as Record<string, string>,
    },
    spec: { ...spec, storageLocation },
    status,
  });
  if (!created) return;
  await showCopiedVolumes(context, created, backup);
  context.emit({ type: "note", subject: subjectOf(created), message: `found in ${store.url}` });
}
