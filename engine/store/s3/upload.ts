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

import { setTimeout as sleep } from "node:timers/promises";
import { md5Of, type SendEach, type PartWriter } from "../upload.js";
import { statusOf } from "./error.js";

const conflictAttempts = 4;

export interface Upload {
  client: S3Client;
  object: Pick<
    PutObjectCommandInput,
    "Bucket" | "Key" | "IfNoneMatch" | "Metadata" | "ServerSideEncryption" | "SSEKMSKeyId"
  >;
  signal?: AbortSignal;
}

/** The SDK's lib-storage allocates anew for each part, and passes no signal to its requests. */
export function s3Writer(target: Upload): PartWriter {
  return { whole: (content) => putWhole(target, content), inParts: (parts) => putInParts(target, parts) };
}

/** A bucket with Object Lock refuses a write without a checksum, and every server knows this one.  */
function checksummed(Body: Buffer): { Body: Buffer; ContentMD5?: string } {
  return { Body, ContentMD5: md5Of(Body)?.toString("base64") };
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

async function putInParts(target: Upload, sendEach: SendEach): Promise<void> {
  const { client, signal: abortSignal } = target;
  const { IfNoneMatch, ...object } = target.object;
  const { UploadId } = await client.send(new CreateMultipartUploadCommand(object), { abortSignal });
  const address = { Bucket: object.Bucket, Key: object.Key, UploadId };
  const Parts: CompletedPart[] = [];
  try {
    await sendEach(async (part) => {
      const PartNumber = Parts.length + 1;
      const { ETag } = await client.send(new UploadPartCommand({ ...address, PartNumber, ...checksummed(part) }), {
        abortSignal,
      });
      Parts.push({ PartNumber, ETag });
    });
    const completion = new CompleteMultipartUploadCommand({ ...address, IfNoneMatch, MultipartUpload: { Parts } });
    await client.send(completion, { abortSignal });
  } catch (error) {
    const discard = new AbortMultipartUploadCommand(address);
    await client.send(discard, { abortSignal: AbortSignal.timeout(10_000) }).catch(() => undefined);
    throw error;
  }
}
