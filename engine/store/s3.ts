import {
  AbortMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  type HeadObjectCommandOutput,
  ListObjectsV2Command,
  type ListObjectsV2CommandOutput,
  PutObjectCommand,
  type PutObjectCommandInput,
  type S3Client,
} from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { randomUUID } from "node:crypto";
import { addAbortSignal, Readable } from "node:stream";
import type { S3Location } from "../spec/store.js";
import { stallMs } from "./s3-client.js";
import { explainS3Error, statusOf } from "./s3-error.js";
import { type Content, keyExists, type KeyInfo, type Store } from "./store.js";

const partBytes = 8 << 20;
const writeMark = "lifeboat-write";
const readAttempts = 6;

/** A store under a prefix of a bucket, in S3 or a compatible server. */
export class S3Store implements Store {
  readonly url: string;

  constructor(
    private readonly client: S3Client,
    private readonly location: S3Location,
    private readonly kmsKeyId?: string,
    private readonly signal?: AbortSignal,
  ) {
    this.url = `s3://${location.bucket}/${location.prefix}`.replace(/\/$/, "");
  }

  async check(): Promise<void> {
    const { bucket, prefix } = this.location;
    const command = new ListObjectsV2Command({ Bucket: bucket, Prefix: prefix, Delimiter: "/", MaxKeys: 1 });
    await this.guard("read", () => this.client.send(command, { abortSignal: this.signal }));
  }

  create(key: string, content: Content): Promise<void> {
    const mark = randomUUID();
    const params = { ...this.putInput(key), IfNoneMatch: "*", Metadata: { [writeMark]: mark } };
    return this.guard(`write ${key} to`, async () => {
      try {
        if (Buffer.isBuffer(content) && content.length <= partBytes) await this.put({ ...params, Body: content });
        else await this.upload({ ...params, Body: Readable.from(content) });
      } catch (error) {
        if (![404, 409, 412].includes(statusOf(error) ?? 0)) throw error;
        // The SDK repeats a write whose answer was lost, and then meets its own key.
        const found = await this.head(key);
        if (found?.Metadata?.[writeMark] === mark) return;
        throw found || statusOf(error) !== 404 ? keyExists(this, key) : error;
      }
    });
  }

  overwrite(key: string, content: Buffer): Promise<void> {
    return this.guard(`write ${key} to`, () => this.put({ ...this.putInput(key), Body: content }));
  }

  async read(key: string): Promise<Readable | undefined> {
    const first = await this.guard(`read ${key} from`, () => this.download(key));
    return (
      first && Readable.from(this.resumed(key, first), { objectMode: false }).once("close", () => first.body.destroy())
    );
  }

  async info(key: string): Promise<KeyInfo | undefined> {
    const found = await this.guard(`read ${key} from`, () => this.head(key));
    return found && { size: found.ContentLength ?? 0, ageMs: found.storeTime - (found.LastModified?.getTime() ?? 0) };
  }

  async keys(folder: string): Promise<string[]> {
    const objects = (await this.list(folder)).flatMap((page) => page.Contents ?? []);
    return objects
      .map(({ Key = "" }) => Key.slice(this.location.prefix.length))
      .filter((key) => !key.endsWith("/"))
      .sort();
  }

  async folders(folder: string): Promise<string[]> {
    const prefixes = (await this.list(folder, "/")).flatMap((page) => page.CommonPrefixes ?? []);
    return prefixes.map(({ Prefix = "" }) => Prefix.slice((this.location.prefix + folder).length, -1)).sort();
  }

  async delete(key: string): Promise<void> {
    const command = new DeleteObjectCommand(this.address(key));
    await this.guard(`delete ${key} from`, () => this.client.send(command, { abortSignal: this.signal }));
  }

  forCleanup(): Store {
    return new S3Store(this.client, this.location, this.kmsKeyId, AbortSignal.timeout(60_000));
  }

  close(): void {
    this.client.destroy();
  }

  private address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.location.bucket, Key: this.location.prefix + key };
  }

  private putInput(key: string): PutObjectCommandInput {
    return {
      ...this.address(key),
      ...(this.kmsKeyId && { ServerSideEncryption: "aws:kms", SSEKMSKeyId: this.kmsKeyId }),
    };
  }

  private async put(input: PutObjectCommandInput): Promise<void> {
    await this.client.send(new PutObjectCommand(input), { abortSignal: this.signal });
  }

  /** Cancels through the body: `Upload.abort` would return before the parts are cleaned up. */
  private async upload(params: PutObjectCommandInput & { Body: Readable }): Promise<void> {
    if (this.signal) addAbortSignal(this.signal, params.Body);
    params.Body.on("error", () => undefined);
    // `Upload` passes no signal to its requests. Only the one that discards the parts must outlive a cancellation.
    const send = (command: PutObjectCommand): Promise<unknown> =>
      this.client.send(command, command instanceof AbortMultipartUploadCommand ? {} : { abortSignal: this.signal });
    const client = Object.create(this.client, { send: { value: send } }) as S3Client;
    await new Upload({ client, params, partSize: partBytes, queueSize: 2 }).done();
  }

  private async head(key: string): Promise<(HeadObjectCommandOutput & { storeTime: number }) | undefined> {
    const command = new HeadObjectCommand(this.address(key));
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

  private async download(
    key: string,
    from?: { offset: number; etag?: string },
  ): Promise<{ body: Readable; etag?: string } | undefined> {
    const range = from && { Range: from.offset > 0 ? `bytes=${from.offset}-` : undefined, IfMatch: from.etag };
    try {
      const answer = await this.client.send(new GetObjectCommand({ ...this.address(key), ...range }), {
        abortSignal: this.signal,
      });
      return { body: (answer.Body as Readable).on("error", () => undefined), etag: answer.ETag };
    } catch (error) {
      if ((error as Error).name === "NoSuchKey" && !from) return undefined;
      throw error;
    }
  }

  /** The SDK's retries end with the headers; this goes on where a body breaks off or stalls. */
  private async *resumed(key: string, first: { body: Readable; etag?: string }): AsyncGenerator<Buffer> {
    let { body } = first;
    let offset = 0;
    for (let attempt = 1; ; attempt++) {
      const watchdog = setTimeout(() => body.destroy(new Error("the download stalled")), stallMs());
      try {
        for await (const chunk of body as AsyncIterable<Buffer>) {
          offset += chunk.length;
          // A long download may break off any number of times, as long as it gets further.
          attempt = 1;
          yield chunk;
          watchdog.refresh();
        }
        return;
      } catch (error) {
        this.signal?.throwIfAborted();
        if (attempt === readAttempts) throw explainS3Error(error, `read ${key} from`, this.url);
      } finally {
        clearTimeout(watchdog);
      }
      body =
        (await this.guard(`read ${key} from`, () => this.download(key, { offset, etag: first.etag })))?.body ?? body;
    }
  }

  private list(folder: string, delimiter?: string): Promise<ListObjectsV2CommandOutput[]> {
    const input = { Bucket: this.location.bucket, Prefix: this.location.prefix + folder, Delimiter: delimiter };
    return this.guard("list", async () => {
      const pages: ListObjectsV2CommandOutput[] = [];
      do {
        const command = new ListObjectsV2Command({ ...input, ContinuationToken: pages.at(-1)?.NextContinuationToken });
        pages.push(await this.client.send(command, { abortSignal: this.signal }));
      } while (pages.at(-1)?.IsTruncated);
      return pages;
    });
  }

  private async guard<T>(doing: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      this.signal?.throwIfAborted();
      throw explainS3Error(error, doing, this.url);
    }
  }
}
