import type { RunControl } from "../base/journal.js";
import { messageOf } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { Lease } from "../format/lease.js";
import { type MaintenanceOptions, maintenanceSchema } from "../spec/catalog.js";
import type { RunResult } from "../spec/result.js";
import { refuseWritingToPast } from "../store/past.js";
import type { StoredKey } from "../store/stored-key.js";
import { collectGarbage } from "./garbage.js";
import { removeRemains } from "./remains.js";
import { resultOf, type StoreSession, withStoreSession } from "./store-session.js";

/** Deletes the volume data that had to wait, frees its space, and removes what killed runs left in the store. */
export function maintainStore(options: MaintenanceOptions, control: RunControl = {}): Promise<RunResult> {
  return withStoreSession(parseOptions(maintenanceSchema, options), control, async (session) => {
    refuseWritingToPast(session.store);
    await maintain(session);
    return resultOf(session.store.url, session.journal);
  });
}

/** `listed` spares a list of `backups/` to a caller that has made one. */
export async function maintain(session: StoreSession, listed?: StoredKey[]): Promise<void> {
  const { store, journal, signal } = session;
  const volumeData = session.volumeData();
  await collectGarbage(session, volumeData, () => true);
  await removeRemains(session, listed);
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
