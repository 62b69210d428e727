import { groupBy } from "../base/collections.js";
import { forEachConcurrently } from "../base/concurrency.js";
import type { Journal } from "../base/journal.js";
import { hasCode, LifeboatError, listSome, type Problem } from "../base/problem.js";
import { nearest } from "../base/validation.js";
import { labelValue } from "../spec/names.js";
import type { Store } from "../store/store.js";
import type { StoredKey } from "../store/stored-key.js";
import { oneForEachCluster } from "./cluster-identity.js";
import { leadingToEarlier } from "./hidden-backups.js";
import { backupKeys, backupNameOf, veleroFolders } from "./layout.js";
import { marks } from "./marks.js";
import { type IndexUse, readRecords } from "./record-index.js";
import { distrustOf, refuseUntrusted } from "./signature.js";
import { StoredBackup } from "./stored-backup.js";

export interface StoreContents {
  /** The newest first. */
  backups: StoredBackup[];
  /** Those whose record cannot be read. */
  unreadable: { name: string; problem: Problem }[];
  /** The keys in each folder under `backups/`, whether it has a record or not. */
  folders: Map<string, StoredKey[]>;
}

export async function allBackups(store: Store, use: IndexUse = {}): Promise<StoreContents> {
  const [listed, root] = await Promise.all([store.list("backups/"), store.folders("")]);
  const folders = groupBy(listed, ({ key }) => backupNameOf(key));
  folders.delete("");
  const contents: StoreContents = { backups: [], unreadable: [], folders };
  const listedRecords = listed.filter(({ key }) => key === `backups/${backupNameOf(key)}/velero-backup.json`);
  const records = await readRecords(store, "backups", listedRecords, use);
  for (const [key, content] of records) {
    const name = backupNameOf(key);
    try {
      if (content instanceof Error) throw content;
      contents.backups.push(StoredBackup.of(store, name, "velero", content));
    } catch (error) {
      contents.unreadable.push({ name, problem: (error as LifeboatError).problem });
    }
  }
  const refused = contents.unreadable.find(({ problem }) => problem.code !== "backup-damaged");
  // Then the fault is the store's, and not a file's.
  if (refused && contents.backups.length === 0) throw new LifeboatError(refused.problem);

  const legacy = root.filter((name) => !veleroFolders.includes(name) && !records.has(backupKeys(name).record));
  await forEachConcurrently(legacy, 16, (name) => addArkBackup(contents, store, name));
  contents.backups.sort((a, b) => b.startedAt.getTime() - a.startedAt.getTime() || b.name.localeCompare(a.name));
  return contents;
}

async function addArkBackup(contents: StoreContents, store: Store, name: string): Promise<void> {
  try {
    const backup = await StoredBackup.find(store, name, ["ark"]);
    if (backup) contents.backups.push(backup);
  } catch (error) {
    // A folder at the root that we may not read, such as lost+found, is someone else's.
    if (hasCode(error, "store-denied")) return;
    if (!hasCode(error, "backup-damaged")) throw error;
    contents.unreadable.push({ name, problem: error.problem });
  }
}

/** A file without which nothing of the backup can be restored, and that the store's list does not show. */
export function lostFileOf({ name, keys, writer }: StoredBackup, { folders }: StoreContents): string | undefined {
  const has = (wanted: string): boolean => folders.get(name)?.some(({ key }) => key === wanted) ?? true;
  if (!has(keys.archive) && !has(keys.encryptedArchive)) return keys.archive;
  return writer === "lifeboat" && !has(keys.manifest) ? keys.manifest : undefined;
}

export function requireBackup(store: Store, name: string, trustedSigners?: string[]): Promise<StoredBackup> {
  const found = StoredBackup.find(store, name).then(async (backup) => {
    if (!backup) throw await notFound(store, name);
    await refuseUntrusted(backup, trustedSigners);
    return backup;
  });
  return leadingToEarlier(store, name, found);
}

async function notFound(store: Store, name: string): Promise<LifeboatError> {
  const near = nearest(
    name,
    (await store.folders("backups/")).filter((other) => other !== name),
  );
  return new LifeboatError({
    code: "backup-not-found",
    message: `there is no backup named ${name} in ${store.url}`,
    remedy: `${near ? `Did you mean ${near}? ` : ""}\`lifeboat backup get\` lists them.`,
  });
}

export interface BackupChoice {
  backupName?: string;
  scheduleName?: string;
  allowPartiallyFailed?: boolean;
  trustedSigners?: string[];
}

/** The named backup, or the newest good one. `journal` hears of those that might have been it. */
export function chooseBackup(
  store: Store,
  choice: BackupChoice,
  { journal, ...use }: IndexUse & { journal?: Journal } = {},
): Promise<StoredBackup> {
  if (choice.backupName) return requireBackup(store, choice.backupName, choice.trustedSigners);
  const newest = allBackups(store, use).then((contents) => newestIn(store, contents, choice, journal));
  return leadingToEarlier(store, undefined, newest);
}

async function newestIn(
  store: Store,
  contents: StoreContents,
  { scheduleName, allowPartiallyFailed, trustedSigners }: BackupChoice,
  journal?: Journal,
): Promise<StoredBackup> {
  const matching = contents.backups.filter(
    ({ phase, scheduleLabel, record }) =>
      // It holds what someone has rolled back from.
      !record.metadata.annotations?.[marks.undoes] &&
      (phase === "Completed" || (allowPartiallyFailed && phase === "PartiallyFailed")) &&
      (!scheduleName || scheduleLabel === labelValue(scheduleName)),
  );
  const { heads, untrusted } = await newestTrusted(matching, trustedSigners);
  const byCluster = oneForEachCluster(heads);
  const [newest] = byCluster;
  if (!newest) {
    const which = `${trustedSigners ? "trusted, " : ""}Completed backup ${scheduleName ? `of schedule ${scheduleName} ` : ""}`;
    throw new LifeboatError({
      code: "backup-not-found",
      message: `there is no ${which}in ${store.url}`,
      remedy: "`lifeboat backup get` lists what is there.",
    });
  }
  // A rebuilt, empty cluster's backup must not pass for the lost one's.
  if (byCluster.length > 1) {
    const choices = byCluster.map(({ name, clusterId = "unknown" }) => `${name} (cluster ${clusterId})`);
    throw new LifeboatError({
      code: "backup-ambiguous",
      message: `backups of ${byCluster.length} clusters match; the newest of each are ${listSome(choices, 10)}`,
      remedy: "Name one in `backupName` (--from-backup).",
    });
  }
  for (const [{ name, startedAt }, why] of untrusted) {
    if (startedAt >= newest.startedAt)
      journal?.warn({ code: "backup-untrusted", message: `the newer backup ${name} was passed over: ${why}` });
  }
  for (const { name, problem } of writtenAfter(newest, contents)) {
    // It may be whole, and only out of reach just now.
    if (problem.code !== "backup-damaged") throw new LifeboatError(problem);
    journal?.warn({ code: problem.code, message: `the newer backup ${name} was passed over: ${problem.message}` });
  }
  return newest;
}

/** One for each way in which a cluster is named, the newest first; and those that were passed over on the way. */
async function newestTrusted(
  newestFirst: StoredBackup[],
  trustedSigners?: string[],
): Promise<{ heads: StoredBackup[]; untrusted: Map<StoredBackup, string> }> {
  const heads = new Map<string, StoredBackup>();
  const untrusted = new Map<StoredBackup, string>();
  for (const backup of newestFirst) {
    const identity = `${backup.clusterId} ${backup.clusterAuthority}`;
    if (heads.has(identity)) continue;
    const distrust = await distrustOf(backup, trustedSigners);
    if (distrust) untrusted.set(backup, distrust);
    else heads.set(identity, backup);
  }
  return { heads: [...heads.values()], untrusted };
}

/** The unreadable backups that may be newer than this one. */
function writtenAfter(
  { startedAt }: StoredBackup,
  { unreadable, folders }: StoreContents,
): StoreContents["unreadable"] {
  return unreadable.filter(({ name }) => folders.get(name)?.every(({ writtenAt }) => writtenAt >= startedAt));
}
