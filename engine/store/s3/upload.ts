import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  type PutObjectCommandInput,
  type S3Client,
  UploadPartCommand,
} from "@aws-sdk/client-s3";
import { createHash, getFips } from "node:crypto";
import { addAbortSignal, Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { Content } from "../store.js";
import { statusOf } from "./error.js";

// S3 takes 10,000 parts, so 78 GiB. Some compatible servers need all parts but the last to be of one size.
const partBytes = 8 << 20;
const conflictAttempts = 4;

export interface Upload {
  client: S3Client;
  object: Pick<
    PutObjectCommandInput,
    "Bucket" | "Key" | "IfNoneMatch" | "Metadata" | "ServerSideEncryption" | "SSEKMSKeyId"
  >;
  signal?: AbortSignal;
}

/**
 * Writes an object of any size through two buffers. The SDK's lib-storage allocates anew for each part, and passes no
 * signal to its requests.
 */
export async function upload(target: Upload, content: Content): Promise<void> {
  if (Buffer.isBuffer(content) && content.length <= partBytes) return putWhole(target, content);
  const source = Readable.from(content, { highWaterMark: 1 }).on("error", () => undefined);
  if (target.signal) addAbortSignal(target.signal, source);
  try {
    const parts = partsOf(source);
    const first = (await parts.next()).value ?? Buffer.alloc(0);
    await (first.length < partBytes ? putWhole(target, first) : putInParts(target, first, parts));
  } finally {
    source.destroy();
  }
}

/** A part's memory is used again for the next but one. */
async function* partsOf(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer, undefined> {
  let [part, spare] = [Buffer.allocUnsafe(partBytes), undefined as Buffer<ArrayBuffer> | undefined];
  let filled = 0;
  for await (const chunk of source) {
    for (let taken = 0; taken < chunk.length;) {
      const piece = chunk.subarray(taken, taken + partBytes - filled);
      part.set(piece, filled);
      taken += piece.length;
      filled += piece.length;
      if (filled < partBytes) continue;
      yield part;
      [part, spare, filled] = [spare ?? Buffer.allocUnsafe(partBytes), part, 0];
    }
  }
  if (filled > 0) yield part.subarray(0, filled);
}

/** A bucket with Object Lock refuses a write without a checksum, and every server knows this one. FIPS forbids it. */
function checksummed(Body: Buffer): { Body: Buffer; ContentMD5?: string } {
  return { Body, ContentMD5: getFips() ? undefined : createHash("md5").update(Body).digest("base64") };
}

async function putWhole({ client, object, signal }: Upload, content: Buffer): Promise<void> {
  const input = { ...object, ...checksummed(content) };
  for (let attempt = 1; ; attempt++) {
    try {
      await client.send(new PutObjectCommand(input), { abortSignal: signal });
      return;
    } catch (error) {
      // 409 says that another write or a delete of the key was under way, but not how that ended.
      if (statusOf(error) !== 409 || attempt === conflictAttempts) throw error;
      await sleep(Math.random() * 100 * attempt, undefined, { signal });
    }
  }
}

async function putInParts(target: Upload, first: Buffer, rest: AsyncIterator<Buffer, undefined>): Promise<void> {
  const { client, signal: abortSignal } = target;
  const { IfNoneMatch, ...object } = target.object;
  const { UploadId } = await client.send(new CreateMultipartUploadCommand(object), { abortSignal });
  const address = { Bucket: object.Bucket, Key: object.Key, UploadId };
  const Parts: CompletedPart[] = [];
  let sending: Promise<{ ETag?: string }> | undefined;
  try {
    let part: Buffer | undefined = first;
    while (part) {
      const PartNumber = Parts.length + 1;
      sending = client.send(new UploadPartCommand({ ...address, PartNumber, ...checksummed(part) }), { abortSignal });
      [, { value: part }] = await Promise.all([sending, rest.next()]);
      Parts.push({ PartNumber, ETag: (await sending).ETag });
    }
    const completion = new CompleteMultipartUploadCommand({ ...address, IfNoneMatch, MultipartUpload: { Parts } });
    await client.send(completion, { abortSignal });
  } catch (error) {
    // A part that is still on its way would outlast the abort.
    await sending?.catch(() => undefined);
    const discard = new AbortMultipartUploadCommand(address);
    await client.send(discard, { abortSignal: AbortSignal.timeout(10_000) }).catch(() => undefined);
    throw error;
  }
}
