import type { RunControl } from "../base/journal.js";
import { hasCode, LifeboatError, messageOf } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { requireBackup } from "../format/backup-finder.js";
import { type BackupKeys, backupKeys, restoreKeys } from "../format/layout.js";
import { Lease } from "../format/lease.js";
import { hiddenLockOf } from "../format/locks.js";
import { hasData } from "../format/manifest.js";
import { whileDeleting } from "../format/reading-lease.js";
import { StoredBackup } from "../format/stored-backup.js";
import { savedVolumesOf } from "../format/volumes-of-backup.js";
import { type DeleteOptions, deleteSchema } from "../spec/catalog.js";
import type { RunResult } from "../spec/result.js";
import { describeLock } from "../store/history.js";
import { refuseWritingToPast } from "../store/past.js";
import type { Store } from "../store/store.js";
import { listGarbage, recordGarbage } from "../volumes/cleanup/garbage-list.js";
import type { StoredVolumeData } from "../volumes/stored-data.js";
import { drillFolder } from "./drill-record.js";
import { collectGarbage } from "./garbage.js";
import { allRestores } from "./restores.js";
import { resultOf, type StoreSession, withStoreSession } from "./store-session.js";

/** Deletes a backup with its snapshots, copied files and the records of its restores. It needs no private key. */
export function deleteBackup(options: DeleteOptions, control: RunControl = {}): Promise<RunResult> {
  const spec = parseOptions(deleteSchema, options);
  return withStoreSession(spec, control, async (session) => {
    refuseWritingToPast(session.store);
    await deleteFromStore(
      session,
      spec.name,
      ({ record }) => spec.uid === undefined || record.metadata.uid === spec.uid,
    );
    return resultOf(spec.name, session.journal);
  });
}

/** The record goes first, so at any moment the backup is either whole or gone. Running it again finishes the rest. */
export async function deleteFromStore(
  session: StoreSession,
  name: string,
  isMeant: (backup: StoredBackup) => boolean,
): Promise<void> {
  const { store, journal } = session;
  await whileDeleting(store, name, async () => {
    const backup = await StoredBackup.find(store, name).catch((error: unknown) =>
      hasCode(error, "backup-damaged") ? undefined : Promise.reject(error as Error),
    );
    if (backup && !isMeant(backup)) {
      throw new LifeboatError({
        code: "backup-not-found",
        message: `the backup now named ${name} is another than the one to delete`,
      });
    }
    const keys = backup?.keys ?? backupKeys(name);
    const hasRemains = async (): Promise<boolean> =>
      (await store.keys(keys.folder)).length > 0 ||
      [...(await listGarbage(store)).values()].some(({ backupName }) => backupName === name);
    if (!backup && !(await hasRemains())) await requireBackup(store, name);
    await refuseIfLocked(store, name, keys, backup !== undefined);

    const volumeData = session.volumeData(backup);
    if (backup) await listVolumeData(session, backup, volumeData);
    try {
      await store.delete(keys.record);
    } catch (error) {
      if (!hasCode(error, "store-denied")) throw error;
      const remedy =
        "If the store has an object lock or is write-once, wait until its retention ends; otherwise grant the right to delete, which in S3 is s3:DeleteObject.";
      throw new LifeboatError({
        code: "store-locked",
        message: `backup ${name} is locked against deletion and stays whole: ${error.problem.message}`,
        remedy,
      });
    }
    await collectGarbage(session, volumeData, (backupName) => backupName === name);
    await deleteRemains(session, name, keys);
    journal.note(`deleted backup ${name}`);
  });
}

/** A bucket with versions accepts the deletion of a locked key, and only hides it. Its volume data would be destroyed. */
async function refuseIfLocked(store: Store, name: string, keys: BackupKeys, hasRecord: boolean): Promise<void> {
  const lock = await (hasRecord ? store.lockOf?.(keys.record) : hiddenLockOf(store, keys));
  if (!lock) return;
  throw new LifeboatError({
    code: "backup-locked",
    message: `backup ${name} is ${describeLock(lock)}, and stays with its volume data`,
    remedy: "Delete it when the lock has ended; `lifeboat prune` does once it has expired.",
  });
}

/** Deletes what belonged to a backup whose record is gone. What leads to the rest goes last, for the next attempt. */
export async function deleteRemains({ store, journal }: StoreSession, name: string, keys: BackupKeys): Promise<void> {
  await deleteFolder(store, drillFolder(name));
  for (const restore of (await allRestores(store, journal)).filter(({ backupName }) => backupName === name)) {
    const { folder, record } = restoreKeys(restore.name);
    await deleteFolder(store, folder, record);
  }
  await deleteFolder(store, keys.folder, keys.manifest);
  await Lease.sweep(store, `reading/${name}/`);
}

export async function deleteFolder(store: Store, folder: string, lastKey?: string): Promise<void> {
  const keys = await store.keys(folder);
  for (const key of keys.sort((a, b) => Number(a === lastKey) - Number(b === lastKey))) await store.delete(key);
}

/** Puts the backup's volume data on the list of what to delete, while the backup can still say where it is. */
async function listVolumeData(
  { store, journal, signal }: StoreSession,
  backup: StoredBackup,
  volumeData: StoredVolumeData,
): Promise<void> {
  const backupUid = backup.record.metadata.uid ?? "";
  let volumes;
  try {
    volumes = (await savedVolumesOf(backup)).filter((saved) => hasData(saved) || saved.strayFiles);
  } catch (error) {
    signal.throwIfAborted();
    if (!hasCode(error, "backup-damaged")) throw error;
    return journal.warn({
      code: "volume-data-unknown",
      message: `any snapshots that it had are left behind, because ${messageOf(error)}`,
    });
  }
  if (volumes.length === 0) return;
  await volumeData.learnPasswords(volumes);
  await recordGarbage(store, `${backup.name}-${backupUid}`.slice(-200), {
    backupName: backup.name,
    backupUid,
    clusterId: backup.clusterId,
    repositories: [],
    volumes,
  });
}
