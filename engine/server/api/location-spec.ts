// Translates between our stores and the BackupStorageLocations of Velero's AWS plugin.
import { OptionsError } from "../../base/problem.js";
import { parseStoreUrl, type StoreSpec } from "../../spec/store.js";
import type { LocationSpec } from "./resources.js";

export const defaultLocationName = "default";

/** Without the store's credentials, which belong in a Secret. */
export function locationSpecOf(store: StoreSpec): LocationSpec {
  const location = parseStoreUrl(store.url);
  if (location.type !== "s3")
    throw new OptionsError("store: must be an s3:// URL, since the server has no lasting disk");
  if (store.asOf)
    throw new OptionsError("store.asOf: a server works on the present", "Give it to a Restore or a Clone.");
  const config = Object.entries({
    region: location.region,
    s3Url: location.endpoint,
    s3ForcePathStyle: location.forcePathStyle ? "true" : undefined,
    kmsKeyId: store.kmsKeyId,
    insecureSkipTLSVerify: store.insecureSkipTlsVerify ? "true" : undefined,
  });
  return {
    provider: "aws",
    default: true,
    objectStorage: {
      bucket: location.bucket,
      ...(location.prefix && { prefix: location.prefix.replace(/\/$/, "") }),
      ...(store.caCert && { caCert: Buffer.from(store.caCert).toString("base64") }),
    },
    config: Object.fromEntries(config.filter((entry): entry is [string, string] => entry[1] !== undefined)),
  };
}

// To ignore these would store backups with less protection than was asked for.
const unsupportedConfig = ["customerKeyEncryptionFile", "customerKeyEncryptionSecret"];

/** Without whatever the location keeps in Secrets. */
export function storeSpecOf({ provider, objectStorage = {}, config = {} }: LocationSpec): StoreSpec {
  if (provider !== "aws" && provider !== "velero.io/aws") {
    throw new OptionsError(
      `spec.provider: "${provider}" is not supported`,
      'Use "aws", with config.s3Url for other S3 servers.',
    );
  }
  const { bucket, prefix = "", caCert } = objectStorage;
  if (!bucket) throw new OptionsError("spec.objectStorage.bucket: is required");
  const unsupported = unsupportedConfig.find((key) => config[key]);
  if (unsupported)
    throw new OptionsError(`spec.config.${unsupported}: is not supported`, "Use kmsKeyId, or the server's encryption.");
  const path = prefix.split("/").filter(Boolean).map(encodeURIComponent).join("/");
  return {
    url: `s3://${bucket}/${path}?${queryOf(config)}`,
    caCert: caCert && Buffer.from(caCert, "base64").toString(),
    kmsKeyId: config.kmsKeyId || undefined,
    insecureSkipTlsVerify: config.insecureSkipTLSVerify === "true",
  };
}

function queryOf({ region, s3Url, s3ForcePathStyle }: Record<string, string>): string {
  const forcePathStyle = String(s3ForcePathStyle === "true");
  return new URLSearchParams({
    ...(region && { region }),
    ...(s3Url && { endpoint: s3Url }),
    forcePathStyle,
  }).toString();
}
