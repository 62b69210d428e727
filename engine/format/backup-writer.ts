import { createHash } from "node:crypto";
import { sha256 } from "../base/digest.js";
import { stringifyJson } from "../base/json.js";
import { hasCode, LifeboatError } from "../base/problem.js";
import type { Store } from "../store/store.js";
import { ArchiveWriter, type ItemFile } from "./archive-writer.js";
import { type Transform, transformWhole } from "./encryption.js";
import { gzipJson } from "./gzip-json.js";
import { type BackupKeys, backupKeys, backupNameOf } from "./layout.js";
import { Lease } from "./lease.js";
import { formatVersion, type Manifest, withOwnSum } from "./manifest.js";
import type { StoredRecord } from "./record.js";
import { signManifest } from "./signature.js";

/** Writes one backup so that it either exists whole or not at all. */
export class BackupWriter {
  private readonly files: Manifest["files"] = {};

  private constructor(
    private readonly store: Store,
    readonly keys: BackupKeys,
    private readonly lease: Lease,
    private readonly encrypt?: Transform,
  ) {}

  /** Takes the name and runs `work`, which commits. Without a commit, everything written is removed again. */
  static async use<T>(
    store: Store,
    name: string,
    encrypt: Transform | undefined,
    work: (writer: BackupWriter) => Promise<T>,
  ): Promise<T> {
    const keys = backupKeys(name);
    const refuse = (why: string): LifeboatError =>
      new LifeboatError({
        code: "name-taken",
        message: `a backup named ${name} ${why} ${store.url}`,
        remedy: "Choose another name.",
      });
    const exists = async (): Promise<boolean> =>
      (await Promise.all([store.info(keys.record), store.info(backupKeys(name, "ark").record)])).some(Boolean);
    if (await exists()) throw refuse("already exists in");
    const lease = await Lease.acquire(store, `backups/${name}`);
    if (!lease) throw refuse("is being written or deleted by another run in");
    try {
      // Another run may have finished between the look above and the lease.
      const leftovers = await store.keys(keys.folder);
      if (leftovers.includes(keys.record)) throw refuse("already exists in");
      for (const key of leftovers) await store.delete(key);
      return await work(new BackupWriter(store, keys, lease, encrypt));
    } catch (error) {
      await removeUncommitted(store.forCleanup(), keys, lease).catch(() => undefined);
      throw hasCode(error, "key-exists") ? refuse("was written meanwhile by another run in") : error;
    } finally {
      await lease.release();
    }
  }

  get archiveKey(): string {
    return this.encrypt ? this.keys.encryptedArchive : this.keys.archive;
  }

  /** Uploads the tarball while `fill` adds to it. */
  async writeArchive<T>(fill: (add: (file: ItemFile) => Promise<void>) => Promise<T>): Promise<T> {
    const archive = new ArchiveWriter();
    const key = this.archiveKey;
    let failure: Error | undefined;
    const fail = (error: Error): void => archive.abort((failure ??= error));
    const upload = this.writeStream(key, this.encrypt?.(archive.output) ?? archive.output).catch(fail);
    const result = await fill((file) => (failure ? Promise.reject(failure) : archive.add(file))).catch(fail);
    if (!failure) await archive.finish().catch(fail);
    await upload;
    if (failure) throw failure;
    return result as T;
  }

  async writeFile(key: string, content: Buffer): Promise<void> {
    this.note(key, sha256(content), content.length);
    await this.store.create(key, content);
  }

  writeStream(key: string, chunks: AsyncIterable<Buffer>): Promise<void> {
    return this.store.create(key, this.summed(key, chunks));
  }

  /** Stores repository passwords under the same protection as the backup's Secrets. */
  async writePasswords(passwords: Record<string, string>): Promise<void> {
    const plain = await gzipJson(passwords);
    if (this.encrypt) await this.writeFile(this.keys.encryptedPasswords, await transformWhole(plain, this.encrypt));
    else await this.writeFile(this.keys.passwords, plain);
  }

  /** Writes the manifest and its signature, then the record, with which the backup comes to exist. */
  async commit(
    record: StoredRecord,
    details: Omit<Manifest, "files" | "formatVersion" | "encrypted" | "name">,
    signingKey?: string,
  ): Promise<void> {
    const content = Buffer.from(stringifyJson(record));
    await this.writeManifest(content, { formatVersion, encrypted: this.encrypt !== undefined, ...details }, signingKey);
    await this.publish(content);
  }

  /** Of the files written so far, and of the record that is to follow. */
  async writeManifest(record: Buffer, details: Omit<Manifest, "files">, signingKey?: string): Promise<void> {
    this.note(this.keys.record, sha256(record), record.length);
    const manifest: Manifest = { ...details, name: backupNameOf(this.keys.record), files: this.files };
    const stored = await gzipJson(withOwnSum(manifest));
    await this.store.create(this.keys.manifest, stored);
    if (signingKey) await this.store.create(this.keys.signature, signManifest(stored, signingKey));
  }

  /** Writes the record, once every other file is there. */
  async publish(content: Buffer): Promise<void> {
    await this.lease.assertHeld();
    // Not to be cancelled: a write broken off could still land, after the files had been removed.
    await this.store.forCleanup().create(this.keys.record, content);
  }

  private note(key: string, sum: string, bytes: number): void {
    this.files[key.slice(this.keys.folder.length)] = { sha256: sum, bytes };
  }

  private async *summed(key: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    const hash = createHash("sha256");
    let bytes = 0;
    for await (const chunk of chunks) {
      hash.update(chunk);
      bytes += chunk.length;
      yield chunk;
    }
    this.note(key, hash.digest("hex"), bytes);
  }
}

async function removeUncommitted(store: Store, keys: BackupKeys, lease: Lease): Promise<void> {
  if (!(await lease.isHeld(store))) return;
  const written = await store.keys(keys.folder);
  if (!written.includes(keys.record)) for (const key of written) await store.delete(key);
}
