import type { Readable } from "node:stream";
import { unique } from "../base/collections.js";
import { LifeboatError, OptionsError } from "../base/problem.js";
import { type History, type KeyVersion, versionsAt } from "./history.js";
import type { KeyInfo, KopiaAccess, Store } from "./store.js";
import type { StoredKey } from "./stored-key.js";

/** A store with versions, as it was at one time. It cannot be written. */
export class PastStore implements Store {
  readonly url: string;
  private readonly source: History;

  constructor(
    private readonly present: Store,
    readonly asOf: Date,
    /** The past does not change, so what one list showed spares each read a list of its own. */
    private readonly known = new Map<string, KeyVersion>(),
  ) {
    if (!present.history) throw withoutVersions(present, "store.asOf");
    this.source = present.history;
    this.url = present.url;
  }

  get kopia(): KopiaAccess {
    const { kopia } = this.present;
    const pointInTime = this.source.kopiaArgumentsAsOf(this.asOf);
    return { ...kopia, storageArguments: (folder) => [...kopia.storageArguments(folder), ...pointInTime] };
  }

  async check(forWriting: boolean): Promise<void> {
    if (forWriting) refuseWritingToPast(this);
    await this.present.check(false);
    if ((await this.source.protection()).versioned === false) throw withoutVersions(this, "store.asOf");
  }

  create(): Promise<void> {
    return this.refuse();
  }

  overwrite(): Promise<void> {
    return this.refuse();
  }

  delete(): Promise<void> {
    return this.refuse();
  }

  async read(key: string): Promise<Readable | undefined> {
    const version = await this.versionOf(key);
    return version && this.source.readVersion(version);
  }

  async info(key: string): Promise<KeyInfo | undefined> {
    const version = await this.versionOf(key);
    return version && { size: version.size, ageMs: Date.now() - version.writtenAt.getTime() };
  }

  async list(folder: string): Promise<StoredKey[]> {
    const versions = versionsAt(await this.source.versions(folder), this.asOf);
    for (const version of versions) this.known.set(version.key, version);
    return versions.filter(({ key }) => !key.endsWith("/")).sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  async keys(folder: string): Promise<string[]> {
    return (await this.list(folder)).map(({ key }) => key);
  }

  async folders(folder: string): Promise<string[]> {
    const paths = (await this.keys(folder)).map((key) => key.slice(folder.length).split("/"));
    return unique(paths.flatMap((parts) => parts.slice(0, -1).slice(0, 1))).sort();
  }

  forCleanup(): Store {
    return new PastStore(this.present.forCleanup(), this.asOf, this.known);
  }

  close(): void {
    this.present.close();
  }

  private async versionOf(key: string): Promise<KeyVersion | undefined> {
    if (!this.known.has(key)) await this.list(key);
    return this.known.get(key);
  }

  private refuse(): Promise<never> {
    const message = `${this.url} is read as of ${this.asOf.toISOString()}, and cannot be written`;
    return Promise.reject(new LifeboatError({ code: "store-denied", message }));
  }
}

export function refuseWritingToPast({ asOf }: Store): void {
  if (asOf) throw new OptionsError("store.asOf: is only for reading, and this would change the store");
}

export function withoutVersions({ url }: Store, option: string): OptionsError {
  if (!/^(azblob|gs):/.test(url))
    return new OptionsError(`${option}: needs a bucket with versioning, which ${url} is not`);
  const remedy = "Bring the earlier versions back with the cloud's own tools, and then read the present.";
  return new OptionsError(`${option}: reads earlier versions only in S3, and not in ${url}`, remedy);
}
