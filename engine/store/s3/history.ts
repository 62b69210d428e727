import {
  GetBucketVersioningCommand,
  GetObjectLockConfigurationCommand,
  HeadObjectCommand,
  type HeadObjectCommandOutput,
  ListObjectVersionsCommand,
  type ListObjectVersionsCommandOutput,
  type ObjectLockRetentionMode,
  PutObjectRetentionCommand,
} from "@aws-sdk/client-s3";
import type { Readable } from "node:stream";
import { download } from "../download.js";
import type { History, KeyVersion, Lock, Protection } from "../history.js";
import { type Bucket, lockIn, storedKeyOf } from "./bucket.js";
import { statusOf } from "./error.js";

/** S3's versioning and Object Lock. */
export class S3History implements History {
  constructor(private readonly bucket: Bucket) {}

  protection(): Promise<Protection> {
    const { client, location, sending } = this.bucket;
    const address = { Bucket: location.bucket };
    return this.bucket.store.guard("read the settings of", async () => {
      const versioning = await setting(client.send(new GetBucketVersioningCommand(address), sending));
      const locking = await setting(client.send(new GetObjectLockConfigurationCommand(address), sending));
      const { Mode, Days = 0, Years = 0 } = locking?.ObjectLockConfiguration?.Rule?.DefaultRetention ?? {};
      return {
        // A bucket whose versioning is suspended keeps no new versions.
        versioned: versioning && versioning.Status === "Enabled",
        locks: locking && (Mode ? { mode: Mode, days: Days + Years * 365 } : false),
      };
    });
  }

  versions(prefix: string): Promise<KeyVersion[]> {
    const { bucket } = this;
    return bucket.store.guard("list the versions in", async () => {
      const found: (KeyVersion & { isLatest: boolean })[] = [];
      let page: ListObjectVersionsCommandOutput | undefined;
      do {
        const position = { KeyMarker: page?.NextKeyMarker, VersionIdMarker: page?.NextVersionIdMarker };
        const command = new ListObjectVersionsCommand({ ...bucket.below(prefix), ...position });
        page = await bucket.client.send(command, bucket.sending);
        if (page.IsTruncated && !page.NextKeyMarker) throw new Error("its list breaks off");
        for (const entries of [page.Versions ?? [], page.DeleteMarkers ?? []]) {
          const isDeletion = entries === page.DeleteMarkers;
          for (const { VersionId: id = "null", IsLatest: isLatest = false, ...entry } of entries)
            found.push({
              ...storedKeyOf({ ...entry, Key: entry.Key?.slice(bucket.location.prefix.length) }),
              id,
              isDeletion,
              isLatest,
            });
        }
      } while (page.IsTruncated);
      // The SDK parts versions from deletions, and times are to the second. In a tie, content is the safer guess.
      return found.sort((a, b) => Number(b.isLatest) - Number(a.isLatest) || +b.writtenAt - +a.writtenAt);
    });
  }

  readVersion({ key, id }: KeyVersion): Promise<Readable | undefined> {
    const { bucket } = this;
    return download({
      request: (rest) => bucket.get({ ...bucket.address(key), VersionId: id }, rest),
      signal: bucket.signal,
      explain: (error) => bucket.store.explain(error, `read an earlier ${key} from`),
    });
  }

  lockOf(key: string, VersionId?: string): Promise<Lock | undefined> {
    const { bucket } = this;
    return bucket.store.guard(`read ${key} from`, async () => {
      const ask = (): Promise<HeadObjectCommandOutput> =>
        bucket.client.send(new HeadObjectCommand({ ...bucket.address(key), VersionId }), bucket.sending);
      const head = await (VersionId ? ask() : bucket.unlessHidden(bucket.address(key).Key, ask)).catch(
        (error: Error) => (statusOf(error) === 404 ? undefined : Promise.reject(error)),
      );
      return head && lockIn(head);
    });
  }

  extendLock(key: string, { until, mode }: Required<Lock>): Promise<void> {
    const { bucket } = this;
    return bucket.store.guard(`lock ${key} in`, async () => {
      const put = (Mode: string): Promise<unknown> => {
        const Retention = { Mode: Mode as ObjectLockRetentionMode, RetainUntilDate: until };
        return bucket.client.send(new PutObjectRetentionCommand({ ...bucket.address(key), Retention }), bucket.sending);
      };
      try {
        await put(mode);
      } catch (error) {
        // Kopia's maintenance may have replaced it meanwhile, with keys that have a new lock.
        if ([404, 405].includes(statusOf(error) ?? 0)) return;
        // S3 refuses to shorten a lock, and to change its mode.
        const held = await this.lockOf(key);
        if (held?.until && held.until >= until) return;
        if (!held?.mode || held.mode === mode) throw error;
        await put(held.mode);
      }
    });
  }

  kopiaArgumentsAsOf(time: Date): string[] {
    return [`--point-in-time=${time.toISOString()}`];
  }
}

/** Empty where the bucket or its server has no such thing, and undefined where we may not ask. */
async function setting<T extends object>(request: Promise<T>): Promise<Partial<T> | undefined> {
  try {
    return await request;
  } catch (error) {
    if (statusOf(error) === 403) return undefined;
    if ([400, 404, 405, 501].includes(statusOf(error) ?? 0)) return {};
    throw error;
  }
}
