// Object lock: whether a backup has one, and giving the same to the volume data that it shares with older backups.
import { unique } from "../base/collections.js";
import { forEachConcurrently } from "../base/concurrency.js";
import type { Journal } from "../base/journal.js";
import { hasCode, LifeboatError } from "../base/problem.js";
import type { History, Lock } from "../store/history.js";
import type { Store } from "../store/store.js";
import { type BackupKeys, repositoryFolder } from "./layout.js";
import type { SavedVolume } from "./manifest.js";

// The record is written, and so locked, a little after the files.
const untilRecordMs = 3_600_000;
// With this much to spare, a repository is locked whole only once a day.
const spareMs = 24 * 3_600_000;

/** The lock on a record that someone has deleted. Such a backup can be read with `asOf`, and its data must stay. */
export async function hiddenLockOf({ history }: Store, { record }: BackupKeys): Promise<Lock | undefined> {
  try {
    const version = (await history?.versions(record))?.find(({ key, isDeletion }) => key === record && !isDeletion);
    return version && (await history?.lockOf(record, version.id));
  } catch (error) {
    // The credentials, or the server, know no versions.
    if (hasCode(error, "store-denied", "store-failed")) return undefined;
    throw error;
  }
}

/** A lock counts from a key's upload, and a new backup rests on files that kopia uploaded long ago. */
export async function lockVolumeData(
  store: Store,
  archiveKey: string,
  volumes: SavedVolume[],
  journal: Journal,
): Promise<void> {
  const repositories = unique(volumes.flatMap(({ files }) => files?.repository ?? []));
  const { history } = store;
  const { until, mode } = (repositories.length > 0 && (await store.lockOf?.(archiveKey))) || {};
  if (until && !history) {
    return journal.warn({
      code: "lock-not-extended",
      message: "the backup is locked for longer than the volume data that it shares with older backups",
      remedy: "Locks are extended only in S3. Keep a copy there with `lifeboat backup copy`.",
    });
  }
  if (!history || !until || !mode) return;
  const periodMs = until.getTime() - Date.now() + ((await store.info(archiveKey))?.ageMs ?? 0);
  for (const namespace of repositories) {
    await lockRepository({ store, history, periodMs, mode }, repositoryFolder(namespace)).catch((error: unknown) => {
      if (!(error instanceof LifeboatError) || !["store-denied", "store-failed"].includes(error.problem.code))
        throw error;
      journal.warn({
        code: "lock-not-extended",
        message: `the backup is locked for longer than its volume data in ${repositoryFolder(namespace)}: ${error.problem.message}`,
        remedy: "Grant s3:PutObjectRetention on that folder.",
      });
    });
  }
}

interface Locking {
  store: Store;
  history: History;
  periodMs: number;
  mode: string;
}

async function lockRepository({ store, history, periodMs, mode }: Locking, folder: string): Promise<void> {
  // Locked last, so that its lock tells when all the others were.
  const formatKey = `${folder}kopia.repository`;
  const fromNow = Date.now() + periodMs;
  const reached = (await history.lockOf(formatKey))?.until?.getTime() ?? 0;
  const isRecent = reached >= fromNow + untilRecordMs && reached <= fromNow + spareMs;
  const until = new Date(isRecent ? reached : Math.floor((fromNow + spareMs) / 1000) * 1000);
  const lockedUpTo = isRecent ? reached - spareMs - periodMs - untilRecordMs : 0;
  const due = (await store.list(folder)).filter(({ key, writtenAt }) => key !== formatKey && +writtenAt >= lockedUpTo);
  await forEachConcurrently(due, 16, ({ key }) => history.extendLock(key, { until, mode }));
  if (!isRecent) await history.extendLock(formatKey, { until, mode });
}
