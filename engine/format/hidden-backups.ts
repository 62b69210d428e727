// Finds, among a bucket's versions, the backups that were deleted or overwritten and can still be read.
import { groupBy } from "../base/collections.js";
import { forEachConcurrently } from "../base/concurrency.js";
import { LifeboatError, type Problem } from "../base/problem.js";
import { type KeyVersion, versionsAt } from "../store/history.js";
import { PastStore } from "../store/past.js";
import type { Store } from "../store/store.js";
import { backupKeys, backupNameOf } from "./layout.js";
import { StoredBackup } from "./stored-backup.js";

/** Each as it was when its record had just been written: its `store.asOf` is the time at which to read it. */
export async function hiddenBackups(store: Store, name?: string): Promise<StoredBackup[]> {
  const versions = (await store.history?.versions(name ? backupKeys(name).folder : "backups/")) ?? [];
  const found: StoredBackup[] = [];
  await forEachConcurrently(
    groupBy(versions, ({ key }) => backupNameOf(key)),
    8,
    async ([folder, inFolder]) => {
      const seen = new Set<string | undefined>();
      const current = new Set([...groupBy(inFolder, ({ key }) => key).values()].map(([newest]) => newest));
      const records = inFolder.filter(({ key, isDeletion }) => key === backupKeys(folder).record && !isDeletion);
      for (const { writtenAt } of records.reverse()) {
        const then = versionsAt(inFolder, writtenAt);
        const backup = then.every((one) => current.has(one))
          ? undefined
          : await wholeAt(store, folder, writtenAt, then);
        if (!backup || seen.has(backup.record.metadata.uid)) continue;
        seen.add(backup.record.metadata.uid);
        found.push(backup);
      }
    },
  );
  return found.sort((a, b) => b.startedAt.getTime() - a.startedAt.getTime());
}

async function wholeAt(store: Store, name: string, time: Date, files: KeyVersion[]): Promise<StoredBackup | undefined> {
  const known = new Map(files.map((version) => [version.key, version]));
  try {
    const backup = await StoredBackup.find(new PastStore(store, time, known), name, ["velero"]);
    const manifest = await backup?.manifest();
    const { folder, archive } = backupKeys(name);
    const needed = manifest ? Object.keys(manifest.files).map((file) => folder + file) : [archive];
    return needed.every((key) => known.has(key)) ? backup : undefined;
  } catch (error) {
    if (error instanceof LifeboatError && ["backup-damaged", "format-too-new"].includes(error.problem.code))
      return undefined;
    throw error;
  }
}

export function asOfRemedy(time: Date): string {
  return `The bucket has kept what it held when the backup was made: read that with \`asOf\` (--as-of ${time.toISOString()}).`;
}

const curedByEarlierVersion = ["backup-not-found", "backup-damaged", "backup-untrusted"];

/** The same problem, with a remedy that leads to an earlier version of the backup if there is one. */
async function leadToEarlier(store: Store, name: string | undefined, problem: Problem): Promise<Problem> {
  if (!curedByEarlierVersion.includes(problem.code)) return problem;
  // Only advice, which credentials without the right to list versions must do without.
  const hidden = await hiddenBackups(store, name).catch(() => []);
  const asOf = hidden.at(-1)?.store.asOf;
  if (!asOf) return problem;
  const listing = "`lifeboat backup get --deleted` lists what was deleted or overwritten, and can still be had.";
  return { ...problem, remedy: name && hidden.length === 1 ? `${asOfRemedy(asOf)} ${listing}` : listing };
}

/** For work on one backup, or without `name` on whichever is the newest. */
export function leadingToEarlier<T>(store: Store, name: string | undefined, work: Promise<T>): Promise<T> {
  return work.catch(async (error: unknown) => {
    if (!(error instanceof LifeboatError)) throw error;
    const problem = await leadToEarlier(store, name, error.problem);
    throw problem === error.problem ? error : new LifeboatError(problem, { cause: error });
  });
}
