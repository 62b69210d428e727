import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import type { Readable } from "node:stream";
import { outageMs } from "../base/outage.js";
import { LifeboatError } from "../base/problem.js";
import { type Body, download, type Rest } from "./download.js";
import { explainFailure, type Failures } from "./explanation.js";
import type { Lock } from "./history.js";
import { type Content, keyExists, type KeyInfo, type KopiaAccess, type Signing, type Store } from "./store.js";
import type { StoredKey } from "./stored-key.js";
import { type PartWriter, upload } from "./upload.js";

export interface Head {
  size: number;
  writtenAt: Date;
  /** When the service answered, by its own clock. */
  storeTime: number;
  /** What `writer` was given. */
  mark?: string;
  lock?: Lock;
}

export interface PageRequest {
  prefix: string;
  /** What lies deeper than the next `/` comes as folders. */
  byFolder: boolean;
  token?: string;
  limit?: number;
}

/** Names in it are whole, and a folder's ends in `/`. */
export interface Page {
  objects: StoredKey[];
  folders: string[];
  /** Absent on the last page. */
  next?: string;
}

/**
 * A store under a prefix of a bucket. A subclass makes one service's requests, on whole names, and throws what its SDK
 * throws.
 */
export abstract class BucketStore implements Store {
  abstract readonly kopia: KopiaAccess;
  protected abstract readonly failures: Failures;

  constructor(
    readonly url: string,
    protected readonly prefix: string,
    protected readonly signal?: AbortSignal,
  ) {
    // Every request in flight listens to the signal.
    if (signal) setMaxListeners(0, signal);
  }

  /** With a mark, the write refuses to replace, and the object keeps the mark. */
  protected abstract writer(name: string, mark?: string): PartWriter;
  protected abstract get(name: string, rest: Rest): Promise<Body | undefined>;
  protected abstract head(name: string): Promise<Head | undefined>;
  /** Undefined if the answer is not a list. */
  protected abstract page(request: PageRequest): Promise<Page | undefined>;
  protected abstract remove(name: string): Promise<void>;
  protected abstract sign(name: string, signing: Signing): Promise<string>;
  protected abstract withSignal(signal: AbortSignal): Store;
  abstract close(): void;

  async check(): Promise<void> {
    await this.guard("read", () => this.checkedPage({ prefix: this.prefix, byFolder: true, limit: 1 }));
  }

  create(key: string, content: Content): Promise<void> {
    const [name, mark] = [this.prefix + key, randomUUID()];
    return this.guard(`write ${key} to`, async () => {
      try {
        await upload(this.writer(name, mark), content, this.signal);
      } catch (error) {
        const { status = 0, name: code } = this.failures.of(error);
        // Azure drops the blocks of an upload when a rival's write ends first.
        if (![404, 409, 412].includes(status) && code !== "InvalidBlockList") throw error;
        // A write whose answer was lost is repeated, and then meets its own key.
        const found = await this.head(name);
        if (found?.mark === mark) return;
        throw found || status === 412 || code === "BlobAlreadyExists" ? keyExists(this, key) : error;
      }
    });
  }

  overwrite(key: string, content: Buffer): Promise<void> {
    return this.guard(`write ${key} to`, () => upload(this.writer(this.prefix + key), content, this.signal));
  }

  read(key: string): Promise<Readable | undefined> {
    return download({
      request: (rest) => this.get(this.prefix + key, rest),
      signal: this.signal,
      explain: (error) => this.explain(error, `read ${key} from`),
    });
  }

  async info(key: string): Promise<KeyInfo | undefined> {
    const found = await this.guard(`read ${key} from`, () => this.head(this.prefix + key));
    return found && { size: found.size, ageMs: found.storeTime - found.writtenAt.getTime() };
  }

  async lockOf(key: string): Promise<Lock | undefined> {
    return (await this.guard(`read ${key} from`, () => this.head(this.prefix + key)))?.lock;
  }

  async keys(folder: string): Promise<string[]> {
    return (await this.list(folder)).map(({ key }) => key);
  }

  async list(folder: string): Promise<StoredKey[]> {
    return (await this.pages(folder, false))
      .flatMap(({ objects }) => objects)
      .filter(({ key }) => !key.endsWith("/"))
      .map((object) => ({ ...object, key: object.key.slice(this.prefix.length) }))
      .sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  async folders(folder: string): Promise<string[]> {
    const names = new Set((await this.pages(folder, true)).flatMap(({ folders }) => folders));
    return [...names].map((name) => name.slice((this.prefix + folder).length, -1)).sort();
  }

  delete(key: string): Promise<void> {
    return this.guard(`delete ${key} from`, () => this.remove(this.prefix + key));
  }

  signedUrl(key: string, signing: Signing): Promise<string> {
    return this.guard(`sign a URL for ${key} in`, () => this.sign(this.prefix + key, signing));
  }

  forCleanup(): Store {
    return this.withSignal(AbortSignal.timeout(outageMs() + 30_000));
  }

  async guard<T>(doing: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw this.explain(error, doing);
    }
  }

  explain(error: unknown, doing: string): unknown {
    return this.signal?.aborted ? this.signal.reason : explainFailure(this.failures, error, `${doing} ${this.url}`);
  }

  private pages(folder: string, byFolder: boolean): Promise<Page[]> {
    return this.guard("list", async () => {
      const pages: Page[] = [];
      do pages.push(await this.checkedPage({ prefix: this.prefix + folder, byFolder, token: pages.at(-1)?.next }));
      while (pages.at(-1)?.next);
      return pages;
    });
  }

  /** An SDK reads an empty answer, or a web page, as a list of nothing: a store that has lost all of its backups. */
  private async checkedPage(request: PageRequest): Promise<Page> {
    const page = await this.page(request);
    if (page && (page.next === undefined || (page.next && page.next !== request.token))) return page;
    throw new LifeboatError({
      code: "store-failed",
      message: `cannot list ${this.url}: ${page ? "its list breaks off" : "the answer is not a list of keys"}`,
      remedy: "Check that the endpoint is the service's API. An S3 server must support ListObjectsV2.",
    });
  }
}

/** A store's URL for messages. */
export function bucketUrl(scheme: string, { bucket, prefix }: { bucket: string; prefix: string }): string {
  return `${scheme}://${bucket}/${prefix}`.replace(/\/$/, "");
}
