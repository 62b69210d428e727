import { randomUUID } from "node:crypto";
import { accessSync, constants, existsSync } from "node:fs";
import { dirname, sep } from "node:path";
import type { Journal } from "../../base/journal.js";
import { hasCode, LifeboatError, messageOf } from "../../base/problem.js";
import { ownFolder } from "../../format/layout.js";
import { parseStoreUrl, type StoreSpec } from "../../spec/store.js";
import { useStore } from "../../store/open.js";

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
      (error: unknown) => hasCode(error, "key-exists") || hasCode(error, "store-denied"),
    );
    if (!refusesSecond) {
      const message = "the store ignores conditional writes, so two runs that want one name could mix their files";
      journal.warn({
        code: "store-overwrites",
        message,
        remedy: "Upgrade the server, or never give two runs one name.",
      });
    }
    await store.delete(key).catch(() =>
      journal.warn({
        code: "store-locked",
        message: "the store refuses deletes, so backups cannot be deleted or pruned",
      }),
    );
    return `${store.url} can be read and written`;
  });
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
