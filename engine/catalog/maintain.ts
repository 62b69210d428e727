import type { RunControl } from "../base/journal.js";
import { hasCode, messageOf } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { backupKeys } from "../format/layout.js";
import { Lease } from "../format/lease.js";
import { type MaintenanceOptions, maintenanceSchema } from "../spec/catalog.js";
import type { RunResult } from "../spec/result.js";
import type { Store } from "../store/store.js";
import { deleteRemains } from "./delete.js";
import { collectGarbage, resultOf, type StoreSession, withStoreSession } from "./store-session.js";

// Velero holds no lease, and writes its record after some of its files.
const abandonedAfterMs = 24 * 3_600_000;

/** Deletes the volume data that had to wait, frees its space, and removes what killed runs left in the store. */
export function maintainStore(options: MaintenanceOptions, control: RunControl = {}): Promise<RunResult> {
  return withStoreSession(parseOptions(maintenanceSchema, options), control, async (session) => {
    await maintain(session);
    return resultOf(session.store.url, session.journal);
  });
}

export async function maintain(session: StoreSession): Promise<void> {
  const { store, journal, signal } = session;
  const volumeData = session.volumeData();
  await collectGarbage(session, volumeData, () => true);
  await removeUnfinished(session);
  await Lease.sweep(store);
  for (const namespace of await store.folders("kopia/")) {
    // Kopia allows one maintainer at a time.
    const lease = await Lease.acquire(store, `repositories/${namespace}`);
    try {
      if (lease) await volumeData.maintain(namespace);
    } catch (error) {
      signal.throwIfAborted();
      journal.warn({
        code: "maintenance-failed",
        message: `the volume repository of ${namespace} was not maintained: ${messageOf(error)}`,
      });
    } finally {
      await lease?.release();
    }
  }
}

async function removeUnfinished({ store, journal }: StoreSession): Promise<void> {
  for (const name of await store.folders("backups/")) {
    const keys = backupKeys(name);
    const lease = (await store.info(keys.record)) ? undefined : await Lease.acquire(store, `backups/${name}`);
    try {
      const files = lease ? await store.keys(keys.folder) : [];
      if (files.length === 0 || files.includes(keys.record)) continue;
      const isOurs = lease?.wasInherited || files.includes(keys.manifest);
      if (!isOurs && !(await areAbandoned(store, files))) continue;
      await deleteRemains(store, name, keys);
      journal.note(`removed what an interrupted run left of backup ${name}`);
    } catch (error) {
      if (!hasCode(error, "store-denied")) throw error;
      journal.warn({ code: "store-locked", message: `the remains of backup ${name} stay: ${error.problem.message}` });
    } finally {
      await lease?.release();
    }
  }
}

async function areAbandoned(store: Store, files: string[]): Promise<boolean> {
  const found = await Promise.all(files.map((key) => store.info(key)));
  return found.every((info) => info && info.ageMs >= abandonedAfterMs);
}
