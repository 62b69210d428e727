// Keeps a backup from being deleted while it is read. Each side announces itself first, then looks for the other.
import { hasCode, LifeboatError } from "../base/problem.js";
import type { Store } from "../store/store.js";
import { backupKeys } from "./layout.js";
import { Lease } from "./lease.js";

export interface Hold {
  release(): Promise<void>;
}

const noHold: Hold = { release: () => Promise.resolve() };

/** Undefined if another run has it. In a store that we may only read, there is nothing to hold. */
export async function holdIfWritable(store: Store, subject: string): Promise<Hold | undefined> {
  if (store.asOf) return noHold;
  try {
    return await Lease.acquire(store, subject);
  } catch (error) {
    if (hasCode(error, "store-denied", "store-failed", "store-full")) return noHold;
    throw error;
  }
}

/** Undefined if another run reads it under the same name. */
export async function holdForReading(store: Store, backupName: string, reader: string): Promise<Hold | undefined> {
  const hold = await holdIfWritable(store, `reading/${backupName}/${reader}`);
  try {
    if (hold && hold !== noHold) await refuseIfDeleted(store, backupName);
    return hold;
  } catch (error) {
    await hold?.release();
    throw error;
  }
}

/** For a backup that was there a moment ago. */
export async function refuseIfDeleted(store: Store, backupName: string): Promise<void> {
  const refuse = (what: string): LifeboatError =>
    new LifeboatError({
      code: "backup-not-found",
      message: `backup ${backupName} ${what}`,
      remedy: "Use another backup.",
    });
  if ((await Lease.holders(store, `deleting/${backupName}/`)).length > 0) throw refuse("is being deleted");
  const record =
    (await store.info(backupKeys(backupName).record)) ?? (await store.info(backupKeys(backupName, "ark").record));
  if (!record) throw refuse("has just been deleted");
}

export async function whileDeleting<T>(store: Store, backupName: string, work: () => Promise<T>): Promise<T> {
  const busy = (doing: string): LifeboatError =>
    new LifeboatError({
      code: "backup-in-use",
      message: `backup ${backupName} is being ${doing}`,
      remedy: "Try again when that has ended.",
    });
  const holds: Hold[] = [];
  try {
    for (const subject of [`backups/${backupName}`, `deleting/${backupName}`]) {
      // A full store has no room for a lease, and deleting is how it gets some.
      const hold = await Lease.acquireOrExplain(store, subject).catch((error: unknown) =>
        hasCode(error, "store-full") ? noHold : Promise.reject(error as Error),
      );
      if (!hold) throw busy("written or deleted by another run");
      holds.push(hold);
    }
    if ((await Lease.holders(store, `reading/${backupName}/`)).length > 0) throw busy("restored");
    return await work();
  } finally {
    for (const hold of holds.reverse()) await hold.release();
  }
}
