import { DeleteObjectCommand, PutObjectCommand, type PutObjectRequest } from "@aws-sdk/client-s3";
import { createHash } from "node:crypto";
import type { Bucket } from "./bucket.js";

/** Goes by what the bucket does with two writes, which needs no right to read its settings, and sees through aliases. */
export async function isDefaultKey(bucket: Bucket, probeKey: string, kmsKeyId: string): Promise<boolean> {
  const { client, signal: abortSignal } = bucket;
  const probe = bucket.address(probeKey);
  const Body = "probe";
  const ContentMD5 = createHash("md5").update(Body).digest("base64");
  const keyOf = async (encryption: Pick<PutObjectRequest, "ServerSideEncryption" | "SSEKMSKeyId">): Promise<unknown> =>
    (await client.send(new PutObjectCommand({ ...probe, ...encryption, Body, ContentMD5 }), { abortSignal }))
      .SSEKMSKeyId;
  try {
    const named = await keyOf({ ServerSideEncryption: "aws:kms", SSEKMSKeyId: kmsKeyId });
    return named !== undefined && named === (await keyOf({}));
  } finally {
    await client.send(new DeleteObjectCommand(probe), { abortSignal });
  }
}
