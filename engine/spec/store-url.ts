import { resolve } from "node:path";
import { fileURLToPath } from "node:url";

interface InBucket {
  /** Azure calls it a container. */
  bucket: string;
  /** Empty, or ending in `/`. */
  prefix: string;
  endpoint?: string;
}

export interface S3Location extends InBucket {
  type: "s3";
  region?: string;
  forcePathStyle: boolean;
}

export interface AzureLocation extends InBucket {
  type: "azure";
  account: string;
}

export interface GoogleLocation extends InBucket {
  type: "google";
  universeDomain?: string;
}

export type BucketLocation = S3Location | AzureLocation | GoogleLocation;
export type StoreLocation = BucketLocation | { type: "directory"; path: string };

const bucketParsers = new Map<string, (url: URL) => BucketLocation>([
  ["s3", parseS3Url],
  ["azblob", parseAzureUrl],
  ["gs", parseGoogleUrl],
]);

export function parseStoreUrl(url: string): StoreLocation {
  const scheme = /^([a-z][a-z0-9+.-]+):\//i.exec(url)?.[1]?.toLowerCase();
  if (url.trim() === "") throw new Error("is empty; give s3://bucket/prefix or a directory");
  if (!scheme) return { type: "directory", path: resolve(url) };
  const inBucket = bucketParsers.get(scheme)?.(new URL(url));
  if (inBucket) return inBucket;
  if (scheme !== "file")
    throw new Error(`${scheme}:// is not a kind of store; use s3://, azblob://, gs://, file:// or a path`);
  // People write file://./backups and file://backups, as Pulumi's own backends allow.
  const relative = /^file:\/\/(?!\/|localhost\/)(.+)/i.exec(url)?.[1];
  return { type: "directory", path: resolve(relative ? decodeURIComponent(relative) : fileURLToPath(url)) };
}

function parseS3Url(url: URL): S3Location {
  const query = url.searchParams;
  refuseOtherParameters(url, ["region", "endpoint", "forcePathStyle"], ["s3Url", "s3ForcePathStyle"]);
  const place = placeOf(url, "s3://bucket/prefix", query.get("endpoint") ?? query.get("s3Url"));
  const pathStyle = query.get("forcePathStyle") ?? query.get("s3ForcePathStyle");
  return {
    type: "s3",
    ...place,
    region: query.get("region") ?? undefined,
    forcePathStyle: pathStyle === null ? place.endpoint !== undefined : pathStyle !== "false",
  };
}

function parseAzureUrl(url: URL): AzureLocation {
  const form = "azblob://container/prefix?account=NAME";
  refuseOtherParameters(url, ["account", "endpoint"]);
  const place = placeOf(url, form, url.searchParams.get("endpoint"));
  const account = url.searchParams.get("account");
  if (!account || place.bucket.includes(".")) throw new Error(`write ${form}, with the storage account's name`);
  if (!/^[a-z0-9]{3,24}$/.test(account)) throw new Error("account must be 3 to 24 lower-case letters and digits");
  const { hostname, pathname } = new URL(place.endpoint ?? "https://azure");
  // Where the host's name cannot tell the account, as with Azurite, the path does.
  const isBare = pathname === "/" && /^(localhost|[\d.]+|\[.*\])$/.test(hostname);
  const endpoint = isBare ? `${place.endpoint}/${account}` : withoutQuery(place.endpoint);
  return { type: "azure", ...place, account, endpoint };
}

function parseGoogleUrl(url: URL): GoogleLocation {
  refuseOtherParameters(url, ["endpoint", "universeDomain"]);
  const place = placeOf(url, "gs://bucket/prefix", url.searchParams.get("endpoint"));
  const universeDomain = url.searchParams.get("universeDomain") ?? undefined;
  if (universeDomain !== undefined && !/^[a-z0-9.-]+$/.test(universeDomain))
    throw new Error("universeDomain must be a domain, such as googleapis.com");
  // Go's client, and so Velero, takes the endpoint with this path.
  const endpoint = withoutQuery(place.endpoint)?.replace(/\/storage\/v1$/, "");
  return { type: "google", ...place, endpoint, universeDomain };
}

function refuseOtherParameters({ searchParams }: URL, known: string[], aliases: string[] = []): void {
  const unknown = [...searchParams.keys()].find((key) => !known.includes(key) && !aliases.includes(key));
  if (unknown)
    throw new Error(`"${unknown}" is not a URL parameter; use ${known.slice(0, -1).join(", ")} or ${known.at(-1)}`);
}

const holdsCredentials = "the URL holds credentials; give them in `credentials` or the environment";

function placeOf(url: URL, form: string, givenEndpoint: string | null): InBucket {
  if (url.username) throw new Error(holdsCredentials);
  if (!url.hostname || url.port) throw new Error(`write ${form}, with ?endpoint=https://host for a server`);
  const endpoint = givenEndpoint?.replace(/\/+$/, "");
  if (endpoint !== undefined && !(/^https?:\/\/./.test(endpoint) && URL.canParse(endpoint)))
    throw new Error("endpoint must start with https:// or http://");
  const folders = decodeURIComponent(url.pathname).split("/").filter(Boolean);
  return { bucket: url.hostname, prefix: folders.map((folder) => `${folder}/`).join(""), endpoint };
}

/** A query would be a shared access signature, and URLs are shown in messages and kept in plain state. */
function withoutQuery(endpoint: string | undefined): string | undefined {
  if (endpoint && /[?@]/.test(endpoint)) throw new Error(holdsCredentials);
  return endpoint;
}
