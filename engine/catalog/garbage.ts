import { hasCode, LifeboatError, listSome } from "../base/problem.js";
import { backupKeys } from "../format/layout.js";
import { hiddenLockOf } from "../format/locks.js";
import { StoredBackup } from "../format/stored-backup.js";
import type { Store } from "../store/store.js";
import { dropGarbage, type Garbage, listGarbage, recordGarbage } from "../volumes/cleanup/garbage-list.js";
import type { StoredVolumeData } from "../volumes/stored-data.js";
import type { StoreSession } from "./store-session.js";

/** Deletes the listed volume data that `wanted` chooses. What has to wait stays listed, with a warning. */
export async function collectGarbage(
  session: StoreSession,
  volumeData: StoredVolumeData,
  wanted: (backupName?: string) => boolean,
): Promise<void> {
  const { store, journal } = session;
  for (const [id, garbage] of await listGarbage(store)) {
    if (!wanted(garbage.backupName)) continue;
    if (await isStillNeeded(store, garbage)) continue;
    const { rest, reasons } = await collectUnneeded(session, volumeData, garbage);
    await (reasons.length === 0 ? dropGarbage(store, id) : recordGarbage(store, id, rest));
    for (const reason of reasons) {
      const message = `${describe(garbage)} waits for the next maintenance: ${reason}`;
      journal.warn({ code: "volume-data-waits", message, remedy: "`lifeboat prune` and the server try again." });
    }
  }
}

async function collectUnneeded(
  { neededData, journal, signal }: StoreSession,
  volumeData: StoredVolumeData,
  garbage: Garbage,
): ReturnType<StoredVolumeData["collect"]> {
  let spared;
  try {
    spared = await neededData.spare(garbage);
  } catch (error) {
    signal.throwIfAborted();
    if (!(error instanceof LifeboatError)) throw error;
    return { rest: garbage, reasons: [`another backup may need it, and ${error.problem.message}`] };
  }
  if (spared.users.length > 0) {
    journal.warn({
      code: "volume-data-needed",
      message: `${describe(garbage)} stays, since backup ${listSome(spared.users)} needs it`,
      remedy: "Unless a backup was copied within the store, find out who has written there.",
    });
  }
  return volumeData.collect(spared.unneeded);
}

function describe({ backupName }: Garbage): string {
  return `volume data of ${backupName ? `backup ${backupName}` : "a failed run"}`;
}

/** While its backup exists, or may, the deletion that listed it has not happened. */
async function isStillNeeded(store: Store, { backupName, backupUid }: Garbage): Promise<boolean> {
  if (!backupName) return false;
  try {
    const survivor = await StoredBackup.find(store, backupName);
    if (survivor) return (survivor.record.metadata.uid ?? "") === backupUid;
    return (await hiddenLockOf(store, backupKeys(backupName))) !== undefined;
  } catch (error) {
    if (hasCode(error, "backup-damaged")) return true;
    throw error;
  }
}
