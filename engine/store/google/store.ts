import { unlessAborted } from "../../base/concurrency.js";
import type { GoogleLocation } from "../../spec/store-url.js";
import { BucketStore, bucketUrl, type Head, type Page, type PageRequest } from "../bucket-store.js";
import type { Body, Rest } from "../download.js";
import { type Lock, lockInForce } from "../history.js";
import { Refusal } from "../json-api.js";
import { loadSdk } from "../optional-sdks.js";
import type { KopiaAccess, Signing, Store } from "../store.js";
import type { StoredKey } from "../stored-key.js";
import type { PartWriter } from "../upload.js";
import { GoogleClient, type GoogleRequest, type GoogleSpec } from "./client.js";
import { googleFailures, statusOf } from "./error.js";
import { googleKopiaAccess } from "./kopia.js";
import { type GoogleObject, googleWriter, putWhole } from "./upload.js";

const writeMark = "lifeboat-write";

interface Listed {
  kind?: string;
  items?: GoogleObject[];
  prefixes?: string[];
  nextPageToken?: string;
}

export async function openGoogleStore(
  spec: GoogleSpec,
  location: GoogleLocation,
  signal?: AbortSignal,
): Promise<Store> {
  return new GoogleStore(new GoogleClient(await loadSdk("google-storage"), spec, location), signal);
}

/** A store in a bucket of Google Cloud Storage. */
class GoogleStore extends BucketStore {
  protected readonly failures = googleFailures;

  constructor(
    private readonly client: GoogleClient,
    signal?: AbortSignal,
  ) {
    super(bucketUrl("gs", client.location), client.location.prefix, signal);
  }

  get kopia(): KopiaAccess {
    const encryptionGap = (key: string): Promise<string | undefined> =>
      this.guard(`write ${key} to`, () => this.defaultKeyGap(this.prefix + key));
    return { ...googleKopiaAccess(this.client), encryptionGap };
  }

  close(): void {
    this.client.close();
  }

  protected withSignal(signal: AbortSignal): Store {
    return new GoogleStore(this.client, signal);
  }

  protected writer(name: string, mark?: string): PartWriter {
    const { client, signal } = this;
    const query = { ifGenerationMatch: mark ? (0 as const) : undefined, kmsKeyName: client.spec.kmsKeyId };
    return googleWriter({
      client,
      object: { name, metadata: mark ? { [writeMark]: mark } : undefined },
      query,
      signal,
    });
  }

  protected async get(name: string, { offset, version }: Rest): Promise<Body | undefined> {
    const request = { ...this.about("GET", name), query: { alt: "media", generation: version } };
    const stream = await unlessMissing(
      this.client.stream({ ...request, headers: offset > 0 ? { range: `bytes=${offset}-` } : {} }),
    );
    if (!stream) return undefined;
    if (![200, 206].includes(stream.statusCode ?? 0))
      throw new Refusal(stream.destroy().statusCode ?? 0, "", "and not with the object");
    const { "content-length": size, "x-goog-generation": generation, "content-range": range } = stream.headers;
    return { stream, size: Number(size), version: generation?.toString(), range };
  }

  protected async head(name: string): Promise<Head | undefined> {
    const answer = await unlessMissing(this.client.json<GoogleObject>(this.about("GET", name)));
    if (!answer) return undefined;
    const { status, headers, body } = answer;
    if (!body?.name) throw new Refusal(status, "", "and not with the object");
    const storeTime = Date.parse(headers.date ?? "") || Date.now();
    return { ...storedKeyOf(body), storeTime, mark: body.metadata?.[writeMark], lock: lockIn(body) };
  }

  protected async page({ prefix, byFolder, token, limit }: PageRequest): Promise<Page | undefined> {
    const fields = "kind,nextPageToken,prefixes,items(name,size,generation,timeCreated)";
    const query = { prefix, delimiter: byFolder ? "/" : undefined, pageToken: token, maxResults: limit, fields };
    const { body } = await this.client.json<Listed>({
      method: "GET",
      path: this.client.objectsPath,
      query,
      signal: this.signal,
    });
    if (body?.kind !== "storage#objects") return undefined;
    return {
      objects: (body.items ?? []).map(storedKeyOf),
      folders: body.prefixes ?? [],
      next: body.nextPageToken || undefined,
    };
  }

  protected async remove(name: string): Promise<void> {
    await unlessMissing(this.client.json(this.about("DELETE", name)));
  }

  protected sign(name: string, { lifetimeSeconds, serviceAccount }: Signing): Promise<string> {
    return unlessAborted(this.client.signedUrl(name, lifetimeSeconds * 1000, serviceAccount), this.signal);
  }

  private about(method: string, name: string): GoogleRequest {
    return { method, path: this.client.pathOf(name), signal: this.signal };
  }

  /** Goes by what the bucket does with a write, which needs no right to read its settings. */
  private async defaultKeyGap(name: string): Promise<string | undefined> {
    const { client, signal } = this;
    const { kmsKeyId } = client.spec;
    if (!kmsKeyId) return undefined;
    const { kmsKeyName = "" } = await putWhole({ client, object: { name }, query: {}, signal }, Buffer.from("probe"));
    // Under a retention policy the probe stays.
    await this.remove(name).catch((error: Error) => (statusOf(error) === 403 ? undefined : Promise.reject(error)));
    const isDefault = kmsKeyName.replace(/\/cryptoKeyVersions\/.*/, "") === kmsKeyId;
    return isDefault ? undefined : `kopia cannot name a KMS key, and the bucket's default is not ${kmsKeyId}`;
  }
}

function storedKeyOf({ name: key, size = "0", generation, timeCreated }: GoogleObject): StoredKey {
  // Each write makes a new generation, with its own time of creation.
  return { key, size: Number(size), writtenAt: new Date(timeCreated ?? 0), stamp: `${generation} ${size}` };
}

/** The bucket's retention policy and the object's own retention both hold. */
function lockIn({ retentionExpirationTime, retention, temporaryHold, eventBasedHold }: GoogleObject): Lock | undefined {
  const ends = [retentionExpirationTime, retention?.retainUntilTime].map((time) => Date.parse(time ?? "") || 0);
  return lockInForce(new Date(Math.max(...ends)), retention?.mode, Boolean(temporaryHold || eventBasedHold));
}

/** A missing bucket is a failure. */
async function unlessMissing<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (statusOf(error) === 404 && !/bucket does not exist/i.test((error as Error).message)) return undefined;
    throw error;
  }
}
