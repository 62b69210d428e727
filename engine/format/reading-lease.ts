// Keeps a backup from being deleted while it is read. Each side announces itself first, then looks for the other.
import { hasCode, LifeboatError } from "../spec/problem.js";
import type { Store } from "../store/store.js";
import { Lease } from "./lease.js";

/** Undefined if another run reads it under the same name. In a store that we may only read, there is nothing to hold. */
export async function holdForReading(
  store: Store,
  backupName: string,
  reader: string,
): Promise<{ release(): Promise<void> } | undefined> {
  let lease: Lease | undefined;
  try {
    lease = await Lease.acquire(store, `reading/${backupName}/${reader}`);
  } catch (error) {
    if (hasCode(error, "store-denied") || hasCode(error, "store-failed")) return { release: () => Promise.resolve() };
    throw error;
  }
  try {
    if (!lease || (await Lease.holders(store, `deleting/${backupName}/`)).length === 0) return lease;
    throw new LifeboatError({
      code: "backup-not-found",
      message: `backup ${backupName} is being deleted`,
      remedy: "Use another backup.",
    });
  } catch (error) {
    await lease?.release();
    throw error;
  }
}

export async function whileDeleting<T>(store: Store, backupName: string, work: () => Promise<T>): Promise<T> {
  const busy = (doing: string): LifeboatError =>
    new LifeboatError({
      code: "backup-in-use",
      message: `backup ${backupName} is being ${doing}`,
      remedy: "Try again when that has ended.",
    });
  const leases: Lease[] = [];
  try {
    for (const subject of [`backups/${backupName}`, `deleting/${backupName}`]) {
      const lease = await Lease.acquire(store, subject);
      if (!lease) throw busy("written or deleted by another run");
      leases.push(lease);
    }
    if ((await Lease.holders(store, `reading/${backupName}/`)).length > 0) throw busy("restored");
    return await work();
  } finally {
    for (const lease of leases.reverse()) await lease.release();
  }
}
