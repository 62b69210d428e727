import { createHash } from "node:crypto";
import { sha256 } from "../base/digest.js";
import type { Journal } from "../base/journal.js";
import { LifeboatError } from "../base/problem.js";
import type { Encryption } from "../spec/encryption.js";
import { readWhole, type Store } from "../store/store.js";
import { readArchive } from "./archive-reader.js";
import { decrypter, transformWhole } from "./encryption.js";
import { damaged, gunzipText, parseStoredJson } from "./gzip-json.js";
import type { ItemSet } from "./item-set.js";
import { type BackupKeys, backupKeys } from "./layout.js";
import { limits } from "./limits.js";
import { formatVersion, type Manifest, manifestSchema, withOwnSum } from "./manifest.js";
import { marks } from "./marks.js";
import { isKeptByCount, recordSchema, type StoredRecord } from "./record.js";

interface StoredManifest {
  manifest: Manifest;
  /** The file's bytes, which a signature is of. */
  content: Buffer;
}

/** One backup in a store: ours, Velero's or Ark's. Whatever it reads of ours is checked against the manifest. */
export class StoredBackup {
  private loadedManifest?: Promise<StoredManifest | undefined>;

  private constructor(
    readonly store: Store,
    /** The folder's name, whatever the record says. */
    readonly name: string,
    private readonly layout: "velero" | "ark",
    readonly record: StoredRecord,
    readonly recordSum: string,
    private readonly copies?: Map<string, Buffer | Error>,
  ) {}

  static async find(
    store: Store,
    name: string,
    layouts: ("velero" | "ark")[] = ["velero", "ark"],
  ): Promise<StoredBackup | undefined> {
    for (const layout of layouts) {
      const content = await readWhole(store, backupKeys(name, layout).record);
      if (content) return StoredBackup.of(store, name, layout, content);
    }
    return undefined;
  }

  /** From the content of its record. */
  static of(store: Store, name: string, layout: "velero" | "ark", content: Buffer): StoredBackup {
    const key = backupKeys(name, layout).record;
    const record = recordSchema.safeParse(parseStoredJson(key, content)).data;
    if (!record) throw damaged(`${key} is not a backup's record`);
    return new StoredBackup(store, name, layout, record, sha256(content));
  }

  /** The same backup, which takes its manifest and signature from `copies` where they are there. */
  withCopies(copies: Map<string, Buffer | Error>): StoredBackup {
    return new StoredBackup(this.store, this.name, this.layout, this.record, this.recordSum, copies);
  }

  /** The manifest or its signature, which no sum covers. */
  async readUnsummed(key: string): Promise<Buffer | undefined> {
    const copy = this.copies?.get(key);
    return Buffer.isBuffer(copy) ? copy : readWhole(this.store, key);
  }

  get keys(): BackupKeys {
    // On demand, since a list of thousands of backups uses few of them.
    return backupKeys(this.name, this.layout);
  }

  get writer(): "lifeboat" | "velero" | "ark" {
    return this.record.metadata.annotations?.[marks.format] ? "lifeboat" : this.layout;
  }

  get phase(): string {
    return this.record.status.phase ?? "Unknown";
  }

  get clusterId(): string | undefined {
    return this.record.metadata.annotations?.[marks.cluster];
  }

  get clusterAuthority(): string | undefined {
    return this.record.metadata.annotations?.[marks.authority];
  }

  get scheduleLabel(): string | undefined {
    const { labels } = this.record.metadata;
    return labels?.[marks.scheduleName] ?? labels?.["ark-schedule"];
  }

  get startedAt(): Date {
    const { metadata, status } = this.record;
    const times = [metadata.annotations?.[marks.startedAt], status.startTimestamp, metadata.creationTimestamp];
    return new Date(times.map((time) => Date.parse(time ?? "")).find(Number.isFinite) ?? 0);
  }

  get expiresAt(): Date | undefined {
    const { metadata, spec, status } = this.record;
    const time = Date.parse(status.expiration ?? "");
    return time > 0 && !isKeptByCount(metadata.annotations, spec.ttl) ? new Date(time) : undefined;
  }

  /** Undefined for Velero's and Ark's backups, which have none. */
  async manifest(): Promise<Manifest | undefined> {
    return (await this.storedManifest())?.manifest;
  }

  storedManifest(): Promise<StoredManifest | undefined> {
    return (this.loadedManifest ??= this.loadManifest());
  }

  /** A side file's text. */
  async readText(key: string): Promise<string | undefined> {
    const content = await this.readChecked(key);
    return content && gunzipText(key, content);
  }

  async readJson<T>(key: string): Promise<T | undefined> {
    const text = await this.readText(key);
    return text === undefined ? undefined : (parseStoredJson<T | null>(key, text) ?? undefined);
  }

  /** Repository passwords by namespace. */
  async readPasswords(encryption?: Encryption): Promise<Record<string, string>> {
    const key = this.keys.encryptedPasswords;
    const sealed = await this.readChecked(key);
    if (!sealed) return (await this.readJson(this.keys.passwords)) ?? {};
    return parseStoredJson(
      key,
      await gunzipText(key, await transformWhole(sealed, await decrypter(`backup ${this.name}`, encryption))),
    );
  }

  /** The gzipped tarball, decrypted. It fails at its end if the sum is wrong, so act on none of it before then. */
  async archive(encryption?: Encryption): Promise<AsyncIterable<Buffer>> {
    if (!(await this.manifest())?.encrypted) return this.stream(this.keys.archive);
    return (await decrypter(`backup ${this.name}`, encryption))(this.stream(this.keys.encryptedArchive));
  }

  async readItems(items: ItemSet, journal: Journal, encryption?: Encryption): Promise<void> {
    // An object takes two entries, in all but Ark's. To count them in the archive would take a minute.
    const objects = this.record.status.progress?.itemsBackedUp ?? 0;
    if (objects * (this.layout === "ark" ? 1 : 2) >= limits.entries)
      throw damaged(
        `backup ${this.name} holds ${objects} objects, so its archive has more than ${limits.entries} entries`,
      );
    await readArchive(await this.archive(encryption), items, journal);
  }

  async *stream(key: string): AsyncGenerator<Buffer> {
    const manifest = await this.manifest();
    const body = await this.store.read(key);
    if (!body) throw damaged(`backup ${this.name} has lost ${key}`);
    const hash = createHash("sha256");
    let bytesLeft = manifest?.files[key.slice(this.keys.folder.length)]?.bytes ?? Infinity;
    for await (const chunk of body as AsyncIterable<Buffer>) {
      // What was put in its place may be of any size.
      if ((bytesLeft -= chunk.length) < 0) throw this.changed(key);
      hash.update(chunk);
      yield chunk;
    }
    this.checkSum(manifest, key, hash.digest("hex"));
  }

  private async readChecked(key: string): Promise<Buffer | undefined> {
    const [manifest, content] = await Promise.all([this.manifest(), readWhole(this.store, key)]);
    if (content) this.checkSum(manifest, key, sha256(content));
    else if (manifest?.files[key.slice(this.keys.folder.length)]) throw damaged(`backup ${this.name} has lost ${key}`);
    return content;
  }

  private checkSum(manifest: Manifest | undefined, key: string, sum: string): void {
    if (!manifest || manifest.files[key.slice(this.keys.folder.length)]?.sha256 === sum) return;
    throw this.changed(key);
  }

  private changed(key: string): LifeboatError {
    return damaged(`${key} has changed since backup ${this.name} was made: its SHA-256 is not the recorded one`);
  }

  private async loadManifest(): Promise<StoredManifest | undefined> {
    const marked = this.record.metadata.annotations?.[marks.format];
    this.refuseNewer("format", marked, formatVersion);
    this.refuseNewer("Velero format", this.record.status.formatVersion?.split(".")[0], 1);
    // Read even for an unmarked record, which may be one of ours that someone has edited.
    const key = this.keys.manifest;
    const content = await this.readUnsummed(key);
    const stored =
      content &&
      parseStoredJson<{ formatVersion?: number; sha256?: string } | null>(key, await gunzipText(key, content));
    if (!stored && !marked) return undefined;
    if (!content || !stored) throw damaged(`backup ${this.name} has lost its manifest, ${this.keys.manifest}`);
    this.refuseNewer("format", stored.formatVersion, formatVersion);
    const manifest = manifestSchema.safeParse(stored).data;
    if (!manifest) throw damaged(`${this.keys.manifest} is not a manifest`);
    if (stored.sha256 !== withOwnSum(stored).sha256) throw this.changed(this.keys.manifest);
    this.checkSum(manifest, this.keys.record, this.recordSum);
    return { manifest, content };
  }

  private refuseNewer(what: string, version: string | number | undefined, newest: number): void {
    if (!(Number(version) > newest)) return;
    const message = `backup ${this.name} has ${what} version ${version}, and this release reads up to ${newest}`;
    throw new LifeboatError({ code: "format-too-new", message, remedy: "Upgrade pulumi-lifeboat." });
  }
}
