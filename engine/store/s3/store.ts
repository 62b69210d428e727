import {
  DeleteObjectCommand,
  HeadObjectCommand,
  type HeadObjectCommandOutput,
  ListObjectsV2Command,
  type ListObjectsV2CommandInput,
  type ListObjectsV2CommandOutput,
  type S3Client,
} from "@aws-sdk/client-s3";
import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import type { Readable } from "node:stream";
import { outageMs } from "../../base/outage.js";
import { LifeboatError } from "../../base/problem.js";
import type { S3Location, StoreSpec } from "../../spec/store.js";
import type { History } from "../history.js";
import { type Content, keyExists, type KeyInfo, type KopiaAccess, type OpenUpload, type Store } from "../store.js";
import type { StoredKey } from "../stored-key.js";
import { Bucket } from "./bucket.js";
import { isDefaultKey } from "./default-key.js";
import { download } from "./download.js";
import { statusOf } from "./error.js";
import { S3History } from "./history.js";
import { s3KopiaAccess } from "./kopia.js";
import { openUploads } from "./open-uploads.js";
import { type Upload, upload } from "./upload.js";

const writeMark = "lifeboat-write";

/** A store under a prefix of a bucket, in S3 or a compatible server. */
export class S3Store implements Store {
  readonly url: string;
  readonly history: History;
  private readonly bucket: Bucket;

  constructor(
    private readonly client: S3Client,
    private readonly location: S3Location,
    private readonly spec: StoreSpec,
    private readonly signal?: AbortSignal,
  ) {
    // Every request in flight listens to the signal.
    if (signal) setMaxListeners(0, signal);
    this.bucket = new Bucket(client, location, signal);
    this.url = this.bucket.url;
    this.history = new S3History(this.bucket);
  }

  get kopia(): KopiaAccess {
    const { kmsKeyId } = this.spec;
    const encryptionGap = async (key: string): Promise<string | undefined> =>
      !kmsKeyId || (await this.bucket.guard(`write ${key} to`, () => isDefaultKey(this.bucket, key, kmsKeyId)))
        ? undefined
        : `kopia cannot name a KMS key, and the bucket's default is not ${kmsKeyId}`;
    return { ...s3KopiaAccess(this.spec, this.location), encryptionGap };
  }

  async check(): Promise<void> {
    await this.bucket.guard("read", () => this.listPage("", { Delimiter: "/", MaxKeys: 1 }));
  }

  create(key: string, content: Content): Promise<void> {
    const mark = randomUUID();
    return this.bucket.guard(`write ${key} to`, async () => {
      try {
        await this.write(key, content, { IfNoneMatch: "*", Metadata: { [writeMark]: mark } });
      } catch (error) {
        if (![404, 409, 412].includes(statusOf(error) ?? 0)) throw error;
        // The SDK repeats a write whose answer was lost, and then meets its own key.
        const found = await this.head(key);
        if (found?.Metadata?.[writeMark] === mark) return;
        throw found || statusOf(error) === 412 ? keyExists(this, key) : error;
      }
    });
  }

  overwrite(key: string, content: Buffer): Promise<void> {
    return this.bucket.guard(`write ${key} to`, () => this.write(key, content));
  }

  read(key: string): Promise<Readable | undefined> {
    const explain = (error: unknown): unknown => this.bucket.explain(error, `read ${key} from`);
    return download({ client: this.client, object: this.bucket.address(key), signal: this.signal, explain });
  }

  async info(key: string): Promise<KeyInfo | undefined> {
    const found = await this.bucket.guard(`read ${key} from`, () => this.head(key));
    return found && { size: found.ContentLength ?? 0, ageMs: found.storeTime - (found.LastModified?.getTime() ?? 0) };
  }

  async keys(folder: string): Promise<string[]> {
    return (await this.list(folder)).map(({ key }) => key);
  }

  async list(folder: string): Promise<StoredKey[]> {
    const objects = (await this.pages(folder)).flatMap((page) => page.Contents ?? []);
    return objects
      .map((object) => this.bucket.storedKeyOf(object))
      .filter(({ key }) => !key.endsWith("/"))
      .sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  openUploads(prefix: string): Promise<OpenUpload[]> {
    return openUploads(this.bucket, prefix);
  }

  async folders(folder: string): Promise<string[]> {
    const prefixes = (await this.pages(folder, "/")).flatMap((page) => page.CommonPrefixes ?? []);
    return prefixes.map(({ Prefix = "" }) => Prefix.slice((this.location.prefix + folder).length, -1)).sort();
  }

  delete(key: string): Promise<void> {
    return this.bucket.guard(`delete ${key} from`, async () => {
      try {
        await this.client.send(new DeleteObjectCommand(this.bucket.address(key)), { abortSignal: this.signal });
      } catch (error) {
        // S3 is content with a missing key; some compatible servers are not.
        if ((error as Error).name !== "NoSuchKey") throw error;
      }
    });
  }

  forCleanup(): Store {
    return new S3Store(this.client, this.location, this.spec, AbortSignal.timeout(outageMs() + 30_000));
  }

  close(): void {
    this.client.destroy();
  }

  private write(key: string, content: Content, conditions?: Partial<Upload["object"]>): Promise<void> {
    const { kmsKeyId } = this.spec;
    const encryption = kmsKeyId && { ServerSideEncryption: "aws:kms" as const, SSEKMSKeyId: kmsKeyId };
    const object = { ...this.bucket.address(key), ...encryption, ...conditions };
    return upload({ client: this.client, object, signal: this.signal }, content);
  }

  private async head(key: string): Promise<(HeadObjectCommandOutput & { storeTime: number }) | undefined> {
    const command = new HeadObjectCommand(this.bucket.address(key));
    let storeTime = Date.now();
    command.middlewareStack.add(
      (next) => async (input) => {
        const result = await next(input);
        storeTime = Date.parse((result.response as { headers: { date?: string } }).headers.date ?? "") || storeTime;
        return result;
      },
      { step: "deserialize" },
    );
    try {
      return { ...(await this.client.send(command, { abortSignal: this.signal })), storeTime };
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw error;
    }
  }

  private pages(folder: string, Delimiter?: string): Promise<ListObjectsV2CommandOutput[]> {
    return this.bucket.guard("list", async () => {
      const pages: ListObjectsV2CommandOutput[] = [];
      do pages.push(await this.listPage(folder, { Delimiter, ContinuationToken: pages.at(-1)?.NextContinuationToken }));
      while (pages.at(-1)?.IsTruncated);
      return pages;
    });
  }

  private async listPage(
    folder: string,
    paging: Partial<ListObjectsV2CommandInput>,
  ): Promise<ListObjectsV2CommandOutput> {
    const { bucket, prefix } = this.location;
    const command = new ListObjectsV2Command({ Bucket: bucket, Prefix: prefix + folder, ...paging });
    const page = await this.client.send(command, { abortSignal: this.signal });
    // The SDK reads an empty answer, or a web page, as a list of nothing: a store that has lost all of its backups.
    const isList = page.IsTruncated !== undefined || page.Name !== undefined;
    const leadsOn = page.NextContinuationToken && page.NextContinuationToken !== paging.ContinuationToken;
    if (isList && (!page.IsTruncated || leadsOn)) return page;
    throw new LifeboatError({
      code: "store-failed",
      message: `cannot list ${this.url}: ${isList ? "its list breaks off" : "the answer is not a list of keys"}`,
      remedy: "Check that the endpoint is the server's S3 API, and that it supports ListObjectsV2.",
    });
  }
}
