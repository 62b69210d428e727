// What killed runs leave under `backups/`: files without a record, and uploads that never ended.
import { groupBy, unique } from "../base/collections.js";
import { hasCode } from "../base/problem.js";
import { backupKeys, backupNameOf } from "../format/layout.js";
import { Lease } from "../format/lease.js";
import { hiddenLockOf } from "../format/locks.js";
import { describeLock } from "../store/history.js";
import type { OpenUpload, Store } from "../store/store.js";
import type { StoredKey } from "../store/stored-key.js";
import { deleteRemains } from "./delete.js";
import type { StoreSession } from "./store-session.js";

// Velero holds no lease, and writes its record after some of its files.
const abandonedAfterMs = 24 * 3_600_000;

/** `listed` may be a while old: it only says where to look. */
export async function removeRemains(session: StoreSession, listed?: StoredKey[]): Promise<void> {
  const { store, journal } = session;
  const folders = groupBy(listed ?? (await store.list("backups/")), ({ key }) => backupNameOf(key));
  const unrecorded = [...folders].filter(([, files]) => !files.some(({ key }) => key.endsWith("/velero-backup.json")));
  const names = unique([
    ...unrecorded.map(([name]) => name),
    ...(await uploadsOf(store, "backups/")).map(({ key }) => backupNameOf(key)),
    ...(await Lease.subjects(store, "backups/")).map((subject) => subject.slice("backups/".length)),
  ]);
  for (const name of names.filter(Boolean)) {
    const lease = await Lease.acquire(store, `backups/${name}`);
    try {
      if (lease) await removeOf(session, name, lease.wasInherited);
    } catch (error) {
      if (!hasCode(error, "store-denied")) throw error;
      journal.warn({ code: "store-locked", message: `the remains of backup ${name} stay: ${error.problem.message}` });
    } finally {
      await lease?.release();
    }
  }
}

/** For the holder of the name's lease. `hasDied` says that the holder before was one of our runs, and never ended. */
async function removeOf(session: StoreSession, name: string, hasDied: boolean): Promise<void> {
  const { store, journal } = session;
  const keys = backupKeys(name);
  const files = await store.list(keys.folder);
  const record = files.find(({ key }) => key === keys.record);
  const uploads = await Promise.all(
    [keys.folder, keys.archive, keys.encryptedArchive].map((key) => uploadsOf(store, key)),
  );
  for (const upload of new Map(uploads.flat().map((one) => [one.id, one])).values()) {
    const isDead = hasDied || (record && upload.startedAt <= record.writtenAt) || isOld(upload.startedAt);
    if (!isDead) continue;
    await upload.abort();
    journal.note(`aborted an interrupted run's upload of ${upload.key}`);
  }
  if (record || files.length === 0) return;

  const lock = await hiddenLockOf(store, keys);
  if (lock) {
    return journal.warn({
      code: "backup-hidden",
      message: `someone has deleted the record of backup ${name}, which is ${describeLock(lock)}, so the rest of it stays`,
      remedy: "`lifeboat backup get --deleted` says how to read it.",
    });
  }
  const isOurs = hasDied || files.some(({ key }) => key === keys.manifest);
  if (!isOurs && !(await areAbandoned(store, files))) return;
  // Deleting a locked key would hide it, and free nothing.
  if (await store.lockOf?.(files[0]?.key ?? "")) return;
  await deleteRemains(session, name, keys);
  journal.note(`removed what an interrupted run left of backup ${name}`);
}

/** Nothing, for credentials that may not ask and for servers that cannot say. */
async function uploadsOf(store: Store, prefix: string): Promise<OpenUpload[]> {
  try {
    return (await store.openUploads?.(prefix)) ?? [];
  } catch (error) {
    if (hasCode(error, "store-denied", "store-failed")) return [];
    throw error;
  }
}

function isOld(time: Date): boolean {
  return Date.now() - time.getTime() >= abandonedAfterMs;
}

async function areAbandoned(store: Store, files: StoredKey[]): Promise<boolean> {
  const found = await Promise.all(files.map(({ key }) => store.info(key)));
  return found.every((info) => info && info.ageMs >= abandonedAfterMs);
}
