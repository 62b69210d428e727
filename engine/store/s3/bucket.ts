import type { S3Client } from "@aws-sdk/client-s3";
import type { S3Location } from "../../spec/store.js";
import type { StoredKey } from "../stored-key.js";
import { explainS3Error } from "./error.js";

/** What the parts of an S3 store share: the way to its keys, and how a failure is told. */
export class Bucket {
  readonly url: string;

  constructor(
    readonly client: S3Client,
    readonly location: S3Location,
    readonly signal?: AbortSignal,
  ) {
    this.url = `s3://${location.bucket}/${location.prefix}`.replace(/\/$/, "");
  }

  get sending(): { abortSignal?: AbortSignal } {
    return { abortSignal: this.signal };
  }

  address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.location.bucket, Key: this.location.prefix + key };
  }

  below(prefix: string): { Bucket: string; Prefix: string } {
    return { Bucket: this.location.bucket, Prefix: this.location.prefix + prefix };
  }

  storedKeyOf(entry: { Key?: string; Size?: number; ETag?: string; LastModified?: Date }): StoredKey {
    const { Key = "", Size: size = 0, ETag = "", LastModified: writtenAt = new Date(0) } = entry;
    const stamp = `${ETag.replaceAll('"', "")} ${size} ${writtenAt.getTime()}`;
    return { key: Key.slice(this.location.prefix.length), size, writtenAt, stamp };
  }

  async guard<T>(doing: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw this.explain(error, doing);
    }
  }

  explain(error: unknown, doing: string): unknown {
    return this.signal?.aborted ? this.signal.reason : explainS3Error(error, doing, this.url);
  }
}
