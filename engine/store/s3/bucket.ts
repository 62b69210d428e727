import {
  GetObjectCommand,
  type GetObjectCommandInput,
  type HeadObjectCommandOutput,
  ListObjectsV2Command,
  type S3Client,
} from "@aws-sdk/client-s3";
import type { Readable } from "node:stream";
import type { StoreSpecWith } from "../../spec/store.js";
import type { AwsCredentials } from "../../spec/store-credentials.js";
import type { S3Location } from "../../spec/store-url.js";
import type { BucketStore } from "../bucket-store.js";
import type { Body, Rest } from "../download.js";
import { type Lock, lockInForce } from "../history.js";
import type { StoredKey } from "../stored-key.js";
import { statusOf } from "./error.js";

export type S3Spec = StoreSpecWith<AwsCredentials>;

/** What the parts of an S3 store share: the way to its keys, and the store that tells a failure. */
export class Bucket {
  constructor(
    readonly client: S3Client,
    readonly location: S3Location,
    readonly store: Pick<BucketStore, "guard" | "explain">,
    readonly signal?: AbortSignal,
  ) {}

  get sending(): { abortSignal?: AbortSignal } {
    return { abortSignal: this.signal };
  }

  address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.location.bucket, Key: this.location.prefix + key };
  }

  below(prefix: string): { Bucket: string; Prefix: string } {
    return { Bucket: this.location.bucket, Prefix: this.location.prefix + prefix };
  }

  async get(object: GetObjectCommandInput, { offset, version }: Rest): Promise<Body | undefined> {
    const command = new GetObjectCommand({
      ...object,
      Range: offset > 0 ? `bytes=${offset}-` : undefined,
      IfMatch: version,
    });
    try {
      const answer = await this.client.send(command, this.sending);
      return {
        stream: answer.Body as Readable,
        size: answer.ContentLength,
        version: answer.ETag,
        range: answer.ContentRange,
      };
    } catch (error) {
      if (["NoSuchKey", "NoSuchVersion"].includes((error as Error).name)) return undefined;
      throw error;
    }
  }

  /**
   * Sends a request for the key of this whole name, and gives undefined if it was refused only because there is none. S3 says 404 only to
   * those who may list, and it is not documented whether the right to list a prefix counts.
   */
  async unlessHidden<T>(name: string, request: () => Promise<T>): Promise<T | undefined> {
    try {
      return await request();
    } catch (error) {
      if (statusOf(error) !== 403) throw error;
      const command = new ListObjectsV2Command({ Bucket: this.location.bucket, Prefix: name, MaxKeys: 1 });
      const page = await this.client.send(command, this.sending).catch(() => undefined);
      if (page?.IsTruncated === undefined) throw error;
      // Another run may have written it in between.
      return page.Contents?.[0]?.Key === name ? request() : undefined;
    }
  }
}

/** Under its whole name. */
export function storedKeyOf(entry: { Key?: string; Size?: number; ETag?: string; LastModified?: Date }): StoredKey {
  const { Key: key = "", Size: size = 0, ETag = "", LastModified: writtenAt = new Date(0) } = entry;
  return { key, size, writtenAt, stamp: `${ETag.replaceAll('"', "")} ${size} ${writtenAt.getTime()}` };
}

export function lockIn(head: HeadObjectCommandOutput): Lock | undefined {
  return lockInForce(head.ObjectLockRetainUntilDate, head.ObjectLockMode, head.ObjectLockLegalHoldStatus === "ON");
}
