import { randomUUID } from "node:crypto";
import { link, mkdir, open, readdir, rename, rm, rmdir, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Readable } from "node:stream";
import { forEachConcurrently } from "../base/concurrency.js";
import { LifeboatError, messageOf } from "../base/problem.js";
import { type Content, keyExists, type KeyInfo, type KopiaAccess, type Store } from "./store.js";
import type { StoredKey } from "./stored-key.js";

const draftSuffix = ".lifeboat-draft";

/** A store in a local or mounted directory. Only its owner can read what it writes. */
export class DirectoryStore implements Store {
  readonly kopia: KopiaAccess = {
    unreachableFromPods: "the store is a directory, which movers in the cluster cannot reach",
    storageArguments: (folder) => ["filesystem", "--flat", `--path=${join(this.url, folder)}`],
    environment: () => Promise.resolve({}),
  };

  constructor(readonly url: string) {}

  async check(forWriting: boolean): Promise<void> {
    const found = await this.guard(() => unlessMissing(stat(this.url)));
    if (found ? found.isDirectory() : forWriting) return;
    const message = `the store ${this.url} ${found ? "is not a directory" : "does not exist"}`;
    throw new LifeboatError({ code: "store-missing", message, remedy: "Check the path; the first backup creates it." });
  }

  create(key: string, content: Content): Promise<void> {
    // Unlike a rename, a link refuses to replace.
    return this.write(key, content, (draft, path) =>
      link(draft, path).catch((error: NodeJS.ErrnoException) => {
        throw error.code === "EEXIST" ? keyExists(this, key) : error;
      }),
    );
  }

  overwrite(key: string, content: Buffer): Promise<void> {
    return this.write(key, content, rename);
  }

  async read(key: string): Promise<Readable | undefined> {
    const file = await this.guard(() => unlessMissing(open(this.pathOf(key))));
    return file?.createReadStream();
  }

  async info(key: string): Promise<KeyInfo | undefined> {
    const found = await this.guard(() => unlessMissing(stat(this.pathOf(key))));
    return found?.isFile() ? { size: found.size, ageMs: Date.now() - found.mtimeMs } : undefined;
  }

  async keys(folder: string): Promise<string[]> {
    // Not `recursive`, which fails as a whole if another run removes one of the folders meanwhile.
    const entries = await this.guard(() => unlessMissing(readdir(this.pathOf(folder), { withFileTypes: true })));
    const below = (entries ?? []).map(async (entry) =>
      entry.isDirectory() ? this.keys(`${folder}${entry.name}/`) : [folder + entry.name],
    );
    return (await Promise.all(below)).flat().sort();
  }

  async list(folder: string): Promise<StoredKey[]> {
    const listed: StoredKey[] = [];
    await forEachConcurrently(await this.keys(folder), 32, async (key) => {
      const found = await this.guard(() => unlessMissing(stat(this.pathOf(key))));
      // A link to a folder counts as that folder, as it does in `folders`.
      if (found?.isDirectory()) listed.push(...(await this.list(`${key}/`)));
      else if (found)
        listed.push({ key, size: found.size, writtenAt: found.mtime, stamp: `${found.size} ${found.ctimeMs}` });
    });
    return listed.sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  async folders(folder: string): Promise<string[]> {
    const entries = await this.guard(() => unlessMissing(readdir(this.pathOf(folder), { withFileTypes: true })));
    return (entries ?? [])
      .filter((entry) => entry.isDirectory() || entry.isSymbolicLink())
      .map(({ name }) => name)
      .sort();
  }

  async delete(key: string): Promise<void> {
    await this.guard(() => rm(this.pathOf(key), { force: true }));
    await this.pruneFolders(key);
  }

  forCleanup(): Store {
    return this;
  }

  close(): void {
    // Nothing stays open between calls.
  }

  private write(key: string, content: Content, publish: (draft: string, path: string) => Promise<void>): Promise<void> {
    const path = this.pathOf(key);
    const draft = join(dirname(path), `.${randomUUID()}${draftSuffix}`);
    return this.guard(async () => {
      try {
        await this.createDraft(draft);
        await writeFile(draft, content, { flush: true });
        await publish(draft, path);
        await syncFolder(dirname(path));
      } finally {
        await rm(draft, { force: true });
        await this.pruneFolders(key);
      }
    });
  }

  private async createDraft(draft: string): Promise<void> {
    // Another run may prune the folder between these two calls.
    for (let attempt = 1; ; attempt++) {
      try {
        await mkdir(dirname(draft), { recursive: true, mode: 0o700 });
        return await writeFile(draft, "", { mode: 0o600 });
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== "ENOENT" || attempt === 5) throw error;
      }
    }
  }

  /** As in a bucket, a folder exists only while it holds a key. */
  private async pruneFolders(key: string): Promise<void> {
    for (let folder = dirname(key); folder !== "."; folder = dirname(folder)) {
      if (
        await rmdir(this.pathOf(folder)).then(
          () => false,
          () => true,
        )
      )
        return;
    }
  }

  private pathOf(key: string): string {
    if (key.split(/[/\\]/).includes(".."))
      throw new LifeboatError({ code: "invalid-key", message: `${key} is outside the store` });
    return join(this.url, key);
  }

  private async guard<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const { code, syscall } = error as NodeJS.ErrnoException;
      if (!syscall) throw error;
      const denied = ["EACCES", "EPERM", "EROFS"].includes(code ?? "");
      const full = ["ENOSPC", "EDQUOT", "EFBIG"].includes(code ?? "");
      throw new LifeboatError({
        code: denied ? "store-denied" : full ? "store-full" : "store-failed",
        message: `cannot use the store ${this.url}: ${messageOf(error)}`,
        remedy: full ? "Free some space on its disk." : "Check the directory and its permissions.",
      });
    }
  }
}

async function unlessMissing<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes((error as NodeJS.ErrnoException).code ?? "")) return undefined;
    throw error;
  }
}

/** Makes a new name survive a power cut, so that a record never outlives the files that it vouches for. */
async function syncFolder(path: string): Promise<void> {
  if (process.platform === "win32") return;
  const folder = await open(path);
  await folder.sync().finally(() => folder.close());
}
