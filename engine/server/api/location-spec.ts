// Translates between our stores and Velero's BackupStorageLocations.
import { OptionsError } from "../../base/problem.js";
import type { StoreSpec } from "../../spec/store.js";
import type { StoreCredentials } from "../../spec/store-credentials.js";
import { type BucketLocation, parseStoreUrl } from "../../spec/store-url.js";
import { aws } from "./providers/aws.js";
import { azure } from "./providers/azure.js";
import { gcp } from "./providers/gcp.js";
import { type Provider, withoutEmpty } from "./providers/provider.js";
import type { LocationSpec } from "./resources.js";

export const defaultLocationName = "default";

const providers: Record<BucketLocation["type"], Provider<BucketLocation, StoreCredentials>> = {
  s3: aws,
  azure,
  google: gcp,
};

function bucketOf({ url }: StoreSpec): BucketLocation {
  const location = parseStoreUrl(url);
  if (location.type !== "directory") return location;
  throw new OptionsError("store: must be an s3:// URL, or azblob:// or gs://, since the server has no lasting disk");
}

/** Without the store's credentials, which belong in a Secret. */
export function locationSpecOf(store: StoreSpec): LocationSpec {
  const location = bucketOf(store);
  if (store.asOf)
    throw new OptionsError("store.asOf: a server works on the present", "Give it to a Restore or a Clone.");
  if (store.insecureSkipTlsVerify && location.type !== "s3")
    throw new OptionsError("store.insecureSkipTlsVerify: a location has it only for S3", "Give caCert.");
  const provider = providers[location.type];
  return {
    provider: provider.name,
    default: true,
    objectStorage: {
      bucket: location.bucket,
      ...(location.prefix && { prefix: location.prefix.replace(/\/$/, "") }),
      ...(store.caCert && { caCert: Buffer.from(store.caCert).toString("base64") }),
    },
    config: withoutEmpty(provider.configOf(location, store)),
  };
}

/** What the location's Secret holds. */
export function credentialsFileOf(store: StoreSpec): string {
  return providers[bucketOf(store).type].credentialsFileOf(store);
}

export function storeSpecOf(spec: LocationSpec, credentialsFile?: string): StoreSpec {
  const { objectStorage: { bucket, prefix = "", caCert } = {}, config = {} } = spec;
  const provider = Object.values(providers).find(({ name }) => name === spec.provider?.replace(/^velero\.io\//, ""));
  if (!provider) {
    const remedy = 'Use "aws", "azure" or "gcp"; other S3 servers are "aws" with config.s3Url.';
    throw new OptionsError(`spec.provider: "${spec.provider}" is not supported`, remedy);
  }
  if (!bucket) throw new OptionsError("spec.objectStorage.bucket: is required");
  const path = prefix.split("/").filter(Boolean).map(encodeURIComponent).join("/");
  return {
    ...provider.storeOf(`${bucket}/${path}`, config, credentialsFile),
    caCert: caCert && Buffer.from(caCert, "base64").toString(),
  };
}
