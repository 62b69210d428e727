import { randomUUID } from "node:crypto";
import { accessSync, constants, existsSync } from "node:fs";
import { dirname, sep } from "node:path";
import type { Journal } from "../../base/journal.js";
import { hasCode, LifeboatError, messageOf } from "../../base/problem.js";
import { ownFolder } from "../../format/layout.js";
import { parseStoreUrl, type StoreSpec } from "../../spec/store.js";
import { describeLock } from "../../store/history.js";
import { useStore } from "../../store/open.js";
import type { Store } from "../../store/store.js";

/** Writes one small key and removes it again. */
export async function checkStore(spec: StoreSpec, journal: Journal, signal: AbortSignal): Promise<string> {
  const location = parseStoreUrl(spec.url);
  if (location.type === "directory" && !existsSync(location.path)) return checkCanMake(location.path);
  return useStore(spec, { signal, forWriting: true }, async (store) => {
    const key = `${ownFolder}doctor/${randomUUID()}`;
    const write = (): Promise<void> => store.create(key, Buffer.from("probe"));
    await write();
    const refusesSecond = await write().then(
      () => false,
      (error: unknown) => hasCode(error, "key-exists", "store-denied"),
    );
    if (!refusesSecond) {
      const message = "the store ignores conditional writes, so two runs that want one name could mix their files";
      journal.warn({
        code: "store-overwrites",
        message,
        remedy: "Upgrade the server, or never give two runs one name.",
      });
    }
    const protection = await describeProtection(store, key, journal);
    await store.delete(key).catch(() =>
      journal.warn({
        code: "store-locked",
        message: "the store refuses deletes, so backups cannot be deleted or pruned",
      }),
    );
    return `${store.url} can be read and written${protection ? `; ${protection}` : ""}`;
  });
}

/** What someone who holds the store's credentials could not destroy. `probe` is a key that was just written. */
async function describeProtection(store: Store, probe: string, journal: Journal): Promise<string | undefined> {
  const { history } = store;
  if (!history) {
    const lock = await store.lockOf?.(probe);
    return lock && `what is written now is ${describeLock(lock)}`;
  }
  const [{ versioned, locks }, lock] = [await history.protection(), await history.lockOf(probe)];
  if (locks && !lock) {
    journal.warn({
      code: "locks-unseen",
      message: "these credentials cannot see the bucket's locks, so a locked backup could lose its volume data",
      remedy: "Grant s3:GetObjectRetention and s3:PutObjectRetention.",
    });
  }
  const rule = locks || (lock?.until && { mode: lock.mode, days: Math.round((+lock.until - Date.now()) / 86_400_000) });
  if (rule) {
    const who = rule.mode === "COMPLIANCE" ? "nobody" : "only those who may bypass governance";
    return `object lock: ${who} can destroy a backup or its copied files for ${rule.days} days, and --as-of reads what was hidden; CSI and EBS snapshots are not covered`;
  }
  if (versioned === undefined) return "these credentials may not ask whether it keeps versions";
  return versioned
    ? "versioning without a lock: --as-of reads what was deleted or overwritten, but whoever may delete versions can destroy it"
    : "no versioning: whoever may write to it can destroy every backup";
}

function checkCanMake(path: string): string {
  let ancestor = path;
  while (!existsSync(ancestor) && dirname(ancestor) !== ancestor) ancestor = dirname(ancestor);
  try {
    // With the separator, a file in the way is refused too.
    accessSync(ancestor + sep, constants.W_OK);
  } catch (error) {
    const message = `the store ${path} cannot be made: ${messageOf(error)}`;
    throw new LifeboatError({ code: "store-denied", message, remedy: "Choose a directory that you may write to." });
  }
  return `${path} will be made by the first backup`;
}
