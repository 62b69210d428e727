import { groupBy } from "../base/collections.js";
import { forEachConcurrently } from "../base/concurrency.js";
import { hasCode, LifeboatError, listSome, type Problem } from "../base/problem.js";
import { nearest } from "../base/validation.js";
import { labelValue } from "../spec/names.js";
import type { Store } from "../store/store.js";
import { veleroFolders } from "./layout.js";
import { StoredBackup } from "./stored-backup.js";

export interface StoreContents {
  /** The newest first. */
  backups: StoredBackup[];
  /** Those whose record cannot be read. */
  unreadable: { name: string; problem: Problem }[];
}

export async function allBackups(store: Store): Promise<StoreContents> {
  const [current, root] = await Promise.all([store.folders("backups/"), store.folders("")]);
  const legacy = root.filter((name) => !veleroFolders.includes(name) && !current.includes(name));
  const contents: StoreContents = { backups: [], unreadable: [] };
  await forEachConcurrently([...current, ...legacy], 16, async (name) => {
    try {
      const backup = await StoredBackup.find(store, name);
      if (backup) contents.backups.push(backup);
    } catch (error) {
      // A folder at the root that we may not read, such as lost+found, is someone else's.
      if (hasCode(error, "store-denied") && legacy.includes(name)) return;
      if (!hasCode(error, "backup-damaged")) throw error;
      contents.unreadable.push({ name, problem: error.problem });
    }
  });
  contents.backups.sort((a, b) => b.startedAt.getTime() - a.startedAt.getTime() || b.name.localeCompare(a.name));
  return contents;
}

export async function requireBackup(store: Store, name: string): Promise<StoredBackup> {
  const backup = await StoredBackup.find(store, name);
  if (backup) return backup;
  const near = nearest(
    name,
    (await store.folders("backups/")).filter((other) => other !== name),
  );
  throw new LifeboatError({
    code: "backup-not-found",
    message: `there is no backup named ${name} in ${store.url}`,
    remedy: `${near ? `Did you mean ${near}? ` : ""}\`lifeboat backup get\` lists them.`,
  });
}

export interface BackupChoice {
  backupName?: string;
  scheduleName?: string;
  allowPartiallyFailed?: boolean;
}

/** The named backup, or the newest good one. */
export async function chooseBackup(store: Store, choice: BackupChoice): Promise<StoredBackup> {
  if (choice.backupName) return requireBackup(store, choice.backupName);
  const { scheduleName, allowPartiallyFailed } = choice;
  const matching = (await allBackups(store)).backups.filter(
    ({ phase, scheduleLabel }) =>
      (phase === "Completed" || (allowPartiallyFailed && phase === "PartiallyFailed")) &&
      (!scheduleName || scheduleLabel === labelValue(scheduleName)),
  );
  const [newest] = matching;
  if (!newest) {
    const message = `there is no Completed backup ${scheduleName ? `of schedule ${scheduleName} ` : ""}in ${store.url}`;
    throw new LifeboatError({
      code: "backup-not-found",
      message,
      remedy: "`lifeboat backup get` lists what is there.",
    });
  }
  // A rebuilt, empty cluster's backup must not pass for the lost one's.
  const byCluster = [...groupBy(matching, ({ clusterId }) => clusterId ?? "unknown")];
  if (byCluster.length === 1) return newest;
  const choices = byCluster.map(([cluster, [backup]]) => `${backup?.name} (cluster ${cluster})`);
  throw new LifeboatError({
    code: "backup-ambiguous",
    message: `backups of ${byCluster.length} clusters match; the newest of each are ${listSome(choices, 10)}`,
    remedy: "Name one in `backupName` (--from-backup).",
  });
}
