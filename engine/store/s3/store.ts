import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  type S3Client,
} from "@aws-sdk/client-s3";
import type { S3Location } from "../../spec/store-url.js";
import { BucketStore, bucketUrl, type Head, type Page, type PageRequest } from "../bucket-store.js";
import type { Body, Rest } from "../download.js";
import type { History } from "../history.js";
import type { KopiaAccess, OpenUpload, Signing, Store } from "../store.js";
import type { PartWriter } from "../upload.js";
import { Bucket, lockIn, type S3Spec, storedKeyOf } from "./bucket.js";
import { createS3Client } from "./client.js";
import { isDefaultKey } from "./default-key.js";
import { s3Failures, statusOf } from "./error.js";
import { S3History } from "./history.js";
import { s3KopiaAccess } from "./kopia.js";
import { openUploads } from "./open-uploads.js";
import { routeOf } from "./route.js";
import { s3Writer } from "./upload.js";

const writeMark = "lifeboat-write";

export async function openS3Store(spec: S3Spec, location: S3Location, signal?: AbortSignal): Promise<Store> {
  return new S3Store(await createS3Client(spec, location), location, spec, signal);
}

/** A store in S3 or a compatible server. */
class S3Store extends BucketStore {
  readonly history: History;
  protected readonly failures = s3Failures;
  private readonly bucket: Bucket;

  constructor(
    private readonly client: S3Client,
    private readonly location: S3Location,
    private readonly spec: S3Spec,
    signal?: AbortSignal,
  ) {
    super(bucketUrl("s3", location), location.prefix, signal);
    this.bucket = new Bucket(client, location, this, signal);
    this.history = new S3History(this.bucket);
  }

  get kopia(): KopiaAccess {
    const { kmsKeyId } = this.spec;
    const encryptionGap = async (key: string): Promise<string | undefined> =>
      !kmsKeyId || (await this.guard(`write ${key} to`, () => isDefaultKey(this.bucket, key, kmsKeyId)))
        ? undefined
        : `kopia cannot name a KMS key, and the bucket's default is not ${kmsKeyId}`;
    return { ...s3KopiaAccess(this.spec, this.location, routeOf(this.client)), encryptionGap };
  }

  openUploads(prefix: string): Promise<OpenUpload[]> {
    return openUploads(this.bucket, prefix);
  }

  close(): void {
    this.client.destroy();
  }

  protected withSignal(signal: AbortSignal): Store {
    return new S3Store(this.client, this.location, this.spec, signal);
  }

  protected writer(name: string, mark?: string): PartWriter {
    const { kmsKeyId } = this.spec;
    const encryption = kmsKeyId && { ServerSideEncryption: "aws:kms" as const, SSEKMSKeyId: kmsKeyId };
    const once = mark && { IfNoneMatch: "*", Metadata: { [writeMark]: mark } };
    return s3Writer({
      client: this.client,
      object: { ...this.address(name), ...encryption, ...once },
      signal: this.signal,
    });
  }

  protected get(name: string, rest: Rest): Promise<Body | undefined> {
    return this.bucket.unlessHidden(name, () => this.bucket.get(this.address(name), rest));
  }

  protected async head(name: string): Promise<Head | undefined> {
    const command = new HeadObjectCommand(this.address(name));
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
      const found = await this.bucket.unlessHidden(name, () => this.client.send(command, this.bucket.sending));
      if (!found) return undefined;
      const { ContentLength: size = 0, LastModified: writtenAt = new Date(0) } = found;
      return { size, writtenAt, storeTime, mark: found.Metadata?.[writeMark], lock: lockIn(found) };
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw error;
    }
  }

  protected async page({ prefix, byFolder, token, limit }: PageRequest): Promise<Page | undefined> {
    const paging = { Delimiter: byFolder ? "/" : undefined, ContinuationToken: token, MaxKeys: limit };
    const command = new ListObjectsV2Command({ Bucket: this.location.bucket, Prefix: prefix, ...paging });
    const page = await this.client.send(command, this.bucket.sending);
    if (page.IsTruncated === undefined && page.Name === undefined) return undefined;
    return {
      objects: (page.Contents ?? []).map(storedKeyOf),
      folders: (page.CommonPrefixes ?? []).map(({ Prefix = "" }) => Prefix),
      next: page.IsTruncated ? (page.NextContinuationToken ?? "") : undefined,
    };
  }

  protected async remove(name: string): Promise<void> {
    try {
      await this.client.send(new DeleteObjectCommand(this.address(name)), this.bucket.sending);
    } catch (error) {
      // S3 is content with a missing key; some compatible servers are not.
      if ((error as Error).name !== "NoSuchKey") throw error;
    }
  }

  protected async sign(name: string, { lifetimeSeconds, publicUrl }: Signing): Promise<string> {
    const { getSignedUrl } = await import("@aws-sdk/s3-request-presigner");
    const client = await createS3Client(this.spec, { ...this.location, endpoint: publicUrl || this.location.endpoint });
    const command = new GetObjectCommand(this.address(name));
    return getSignedUrl(client, command, { expiresIn: lifetimeSeconds }).finally(() => client.destroy());
  }

  private address(name: string): { Bucket: string; Key: string } {
    return { Bucket: this.location.bucket, Key: name };
  }
}
