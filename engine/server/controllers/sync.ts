import { forEachConcurrently } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { kubeTime } from "../../base/kube-time.js";
import type { Fields } from "../../base/object.js";
import { problemOf } from "../../base/problem.js";
import type { StoreContents } from "../../format/backup-finder.js";
import type { StoredBackup } from "../../format/stored-backup.js";
import { labelValue, subdomainPattern } from "../../spec/names.js";
import type { Store } from "../../store/store.js";
import {
  type BackupObject,
  hasFailed,
  isRestorable,
  kinds,
  type LocationObject,
  phaseOf,
  serverMarks,
} from "../api/resources.js";
import { showCopiedVolumes, storedMarksOf } from "../backup-objects.js";
import type { Context } from "../context.js";
import type { Coverage } from "../coverage.js";
import { isReadOnly, useLocation } from "../locations.js";
import { subjectOf } from "../objects.js";
import { type Controller, forEachObject } from "../runtime/controller.js";
import { Periods } from "../runtime/periods.js";
import { StoredState } from "../stored-state.js";
import { revisionOf } from "./locations.js";

/** The store is the truth: gives each stored backup an object that says what it is, and removes the other objects. */
export function syncController(context: Context, coverage: Coverage): Controller {
  const periods = new Periods();
  let states = new Map<string, StoredState>();
  const stateOf = (location: LocationObject): StoredState =>
    states.get(revisionOf(location)) ?? new StoredState(context.settings.trustedSigners);
  const reconcile = async (): Promise<number> => {
    const locations = await context.objects.list<LocationObject>(kinds.locations);
    states = new Map(locations.map((location) => [revisionOf(location), stateOf(location)]));
    const available = locations.filter((location) => phaseOf(location) === "Available");
    const periodOf = ({ spec }: LocationObject): number =>
      milliseconds(spec?.backupSyncPeriod ?? context.settings.backupSyncPeriod);
    const due = available.filter((location) => periods.isDue(revisionOf(location), periodOf(location)));
    await forEachObject(context, due, (location) =>
      useLocation(context, location, async (store) =>
        coverage.update(location.metadata.name, await sync(context, location, store, stateOf(location))),
      ),
    );
    return periods.takeRest();
  };
  return { name: "sync", watches: [kinds.locations], reconcile };
}

interface Sync {
  context: Context;
  location: LocationObject;
  store: Store;
  state: StoredState;
  contents: StoreContents;
}

async function sync(
  context: Context,
  location: LocationObject,
  store: Store,
  state: StoredState,
): Promise<StoreContents> {
  // In this order, a backup that ends in between is not taken for one that has vanished.
  const listed = await context.objects.list<BackupObject>(kinds.backups);
  const contents = await state.read(store, !isReadOnly(location));
  const objects = new Map(listed.map((object) => [object.metadata.name, object]));
  const stored = new Map(contents.backups.filter(isSynced).map((backup) => [backup.name, backup]));
  const run = { context, location, store, state, contents };

  await forEachConcurrently(new Set([...objects.keys(), ...stored.keys()]), 8, (name) =>
    syncOne(run, objects.get(name), stored.get(name)).catch((error: unknown) => {
      context.signal.throwIfAborted();
      context.emit({ type: "warning", subject: `Backup ${name}`, problem: problemOf(error, "sync-failed") });
    }),
  );
  await context.objects.patch(kinds.locations, location, { status: { lastSyncedTime: kubeTime(new Date()) } });
  return contents;
}

/** An object in any other phase would be run, or failed. */
function isSynced({ name, writer, phase }: StoredBackup): boolean {
  return writer !== "ark" && subdomainPattern.test(name) && ["Completed", "PartiallyFailed", "Failed"].includes(phase);
}

async function syncOne(run: Sync, object?: BackupObject, backup?: StoredBackup): Promise<void> {
  const { context, location, store, state, contents } = run;
  if (!object) return backup && adopt(run, backup);
  const { name, uid, annotations = {} } = object.metadata;
  const storedUid = annotations[serverMarks.storedUid];
  if (object.spec?.storageLocation !== location.metadata.name || !(isRestorable(object) || hasFailed(object))) return;

  if (hasFailed(object) && storedUid === undefined) {
    // It was given up for lost, and had reached the store after all.
    if (backup && backup.record.metadata.annotations?.[serverMarks.request] === uid)
      await show(run, object, statusOf(backup, await state.flawOf(backup, contents)), await storedMarksOf(backup));
    return;
  }
  const unreadable = contents.unreadable.find((one) => one.name === name)?.problem;
  if (unreadable?.code === "backup-damaged")
    return show(
      run,
      object,
      { phase: "Failed", failureReason: unreadable.message },
      { [serverMarks.storedUid]: storedUid ?? "" },
    );
  if (unreadable) return context.emit({ type: "warning", subject: subjectOf(object), problem: unreadable });
  if (backup && (!storedUid || storedUid === backup.record.metadata.uid)) {
    const flaw = await state.flawOf(backup, contents, annotations[serverMarks.archiveBytes]);
    return show(run, object, statusOf(backup, flaw), { [serverMarks.storedUid]: backup.record.metadata.uid ?? "" });
  }
  await context.objects.delete(kinds.backups, object);
  context.emit({ type: "note", subject: subjectOf(object), message: `it is no longer in ${store.url}` });
  if (backup) await adopt(run, backup);
}

function statusOf({ record }: StoredBackup, flaw: string | undefined): Fields {
  return flaw ? { ...record.status, phase: "Failed", failureReason: flaw } : record.status;
}

async function show({ context }: Sync, object: BackupObject, status: Fields, annotations: Fields): Promise<void> {
  const { phase, failureReason } = status as NonNullable<BackupObject["status"]>;
  if (phase === phaseOf(object) && failureReason === object.status?.failureReason) return;
  const changes = { metadata: { annotations }, status: { ...status, failureReason: failureReason ?? null } };
  if (await context.objects.patchUnchanged(kinds.backups, object, changes))
    announce(context, object, status, `it is ${phase}`);
}

async function adopt({ context, location, store, state, contents }: Sync, backup: StoredBackup): Promise<void> {
  const { metadata, spec } = backup.record;
  const storageLocation = location.metadata.name;
  const storedMarks = await storedMarksOf(backup);
  const status = statusOf(backup, await state.flawOf(backup, contents, storedMarks[serverMarks.archiveBytes]));
  const created = await context.objects.create(kinds.backups, {
    metadata: {
      name: backup.name,
      labels: { ...metadata.labels, [serverMarks.location]: labelValue(storageLocation) },
      annotations: { ...metadata.annotations, ...storedMarks } as Record<string, string>,
    },
    spec: { ...spec, storageLocation },
    status,
  });
  if (!created) return;
  await showCopiedVolumes(context, created, backup);
  announce(context, created, status, `found in ${store.url}`);
}

function announce(context: Context, object: BackupObject, { failureReason }: Fields, otherwise: string): void {
  const subject = subjectOf(object);
  if (typeof failureReason !== "string") return context.emit({ type: "note", subject, message: otherwise });
  context.emit({ type: "error", subject, problem: { code: "backup-unusable", message: failureReason } });
}
