import type { BlobItem, BlobPrefix } from "@azure/storage-blob";
import { randomUUID } from "node:crypto";
import type { Readable } from "node:stream";
import type { AzureLocation } from "../../spec/store-url.js";
import { BucketStore, bucketUrl, type Head, type Page, type PageRequest } from "../bucket-store.js";
import type { Body, Rest } from "../download.js";
import { lockInForce } from "../history.js";
import { loadSdk } from "../optional-sdks.js";
import type { KopiaAccess, Signing, Store } from "../store.js";
import type { StoredKey } from "../stored-key.js";
import { md5Of, type PartWriter } from "../upload.js";
import { Container } from "./container.js";
import { azureAccess, type AzureSpec } from "./credentials.js";
import { azureFailures, codeOf, statusOf } from "./error.js";
import { azureKopiaAccess } from "./kopia.js";

// Azure takes no dash in the name of metadata.
const writeMark = "lifeboatwrite";

export async function openAzureStore(spec: AzureSpec, location: AzureLocation, signal?: AbortSignal): Promise<Store> {
  const sdk = await loadSdk("azure-blob");
  return new AzureStore(new Container(sdk, spec, location, await azureAccess(spec, location, signal)), signal);
}

/** A store in a container of Azure Blob Storage. */
class AzureStore extends BucketStore {
  protected readonly failures = azureFailures;

  constructor(
    private readonly container: Container,
    signal?: AbortSignal,
  ) {
    const { location } = container;
    super(`${bucketUrl("azblob", location)}?account=${location.account}`, location.prefix, signal);
  }

  get kopia(): KopiaAccess {
    return azureKopiaAccess(this.container, (lifetimeMs) =>
      this.guard("give kopia a signature for", () => this.container.signature(lifetimeMs, undefined, this.signal)),
    );
  }

  close(): void {
    this.container.close();
  }

  protected withSignal(signal: AbortSignal): Store {
    return new AzureStore(this.container, signal);
  }

  /** Azure has no call to discard the blocks of an upload that failed. No list shows them, and they go after a week. */
  protected writer(name: string, mark?: string): PartWriter {
    const blob = this.container.blob(name);
    const once = mark ? { conditions: { ifNoneMatch: "*" }, metadata: { [writeMark]: mark } } : {};
    return {
      whole: async (content) => {
        const blobHTTPHeaders = { blobContentMD5: md5Of(content) };
        await this.send((sending) => blob.upload(content, content.length, { ...sending, ...once, blobHTTPHeaders }));
      },
      inParts: async (sendEach) => {
        const blocks: string[] = [];
        await sendEach(async (part) => {
          // All writers of a name share its blocks, whose ids must be of one length.
          const id = Buffer.from(randomUUID()).toString("base64");
          const transactionalContentMD5 = md5Of(part);
          await this.send((sending) => blob.stageBlock(id, part, part.length, { ...sending, transactionalContentMD5 }));
          blocks.push(id);
        });
        await this.send((sending) => blob.commitBlockList(blocks, { ...sending, ...once }));
      },
    };
  }

  protected async get(name: string, { offset, version }: Rest): Promise<Body | undefined> {
    const options = { conditions: { ifMatch: version }, maxRetryRequests: 0 };
    const found = await unlessMissing(
      this.send((sending) => this.container.blob(name).download(offset, undefined, { ...sending, ...options })),
    );
    return (
      found && {
        stream: found.readableStreamBody as Readable,
        size: found.contentLength,
        version: found.etag,
        range: found.contentRange,
      }
    );
  }

  protected async head(name: string): Promise<Head | undefined> {
    const found = await unlessMissing(this.send((sending) => this.container.blob(name).getProperties(sending)));
    if (!found || isFolder(found)) return undefined;
    return {
      size: found.contentLength ?? 0,
      writtenAt: found.lastModified ?? new Date(0),
      storeTime: found.date?.getTime() ?? Date.now(),
      mark: found.metadata?.[writeMark],
      lock: lockInForce(found.immutabilityPolicyExpiresOn, found.immutabilityPolicyMode, found.legalHold === true),
    };
  }

  protected async page({ prefix, byFolder, token, limit }: PageRequest): Promise<Page | undefined> {
    const { client } = this.container;
    const page = await this.send(async (sending) => {
      const options = { ...sending, prefix: prefix || undefined, includeMetadata: true };
      const listing = byFolder ? client.listBlobsByHierarchy("/", options) : client.listBlobsFlat(options);
      return (await listing.byPage({ continuationToken: token, maxPageSize: limit }).next()).value as Listed;
    }).catch((error: unknown) => (isUnreadable(error) ? undefined : Promise.reject(error as Error)));
    if (!page?.containerName) return undefined;
    const { blobItems = [], blobPrefixes = [] } = page.segment;
    return {
      objects: blobItems.filter((item) => !isFolder(item)).map(storedKeyOf),
      folders: blobPrefixes.map(({ name }) => name),
      next: page.continuationToken || undefined,
    };
  }

  protected async remove(name: string): Promise<void> {
    await unlessMissing(this.send((sending) => this.container.blob(name).delete(sending)));
  }

  protected async sign(name: string, { lifetimeSeconds }: Signing): Promise<string> {
    return `${this.container.blob(name).url}?${await this.container.signature(lifetimeSeconds * 1000, name, this.signal)}`;
  }

  private send<T>(request: (sending: { abortSignal?: AbortSignal }) => Promise<T>): Promise<T> {
    return this.container.patience.send(() => request({ abortSignal: this.signal }), this.signal);
  }
}

interface Listed {
  containerName?: string;
  segment: { blobItems?: BlobItem[]; blobPrefixes?: BlobPrefix[] };
  continuationToken?: string;
}

/** How the SDK fails on an answer that has no list in it. */
function isUnreadable(error: unknown): boolean {
  return error instanceof TypeError || (statusOf(error) === 200 && codeOf(error) === "PARSE_ERROR");
}

/** An account with a hierarchical namespace shows each folder as an empty blob. */
function isFolder({ metadata }: { metadata?: Record<string, string> }): boolean {
  return metadata?.hdi_isfolder === "true";
}

function storedKeyOf({ name: key, properties: { contentLength: size = 0, lastModified, etag } }: BlobItem): StoredKey {
  return { key, size, writtenAt: lastModified, stamp: `${etag} ${size}` };
}

/** A missing container is a failure, and so is a 404 that does not come from Azure. */
async function unlessMissing<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (codeOf(error) === "BlobNotFound") return undefined;
    throw error;
  }
}
