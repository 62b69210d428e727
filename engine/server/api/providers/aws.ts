import type { AwsAccess } from "../../../spec/store.js";
import type { AwsCredentials } from "../../../spec/store-credentials.js";
import type { S3Location } from "../../../spec/store-url.js";
import { formatCredentialsFile, parseCredentialsFile } from "../credentials-file.js";
import { type Config, type Provider, queryOf } from "./provider.js";

export const aws: Provider<S3Location, AwsCredentials> = {
  name: "aws",
  configOf: (location, store) => ({
    region: location.region,
    s3Url: location.endpoint,
    s3ForcePathStyle: location.forcePathStyle ? "true" : undefined,
    kmsKeyId: store.kmsKeyId,
    insecureSkipTLSVerify: store.insecureSkipTlsVerify ? "true" : undefined,
  }),
  credentialsFileOf: formatCredentialsFile,
  storeOf(place, config, credentialsFile) {
    const forcePathStyle = String(config.s3ForcePathStyle === "true");
    return {
      url: `s3://${place}?${queryOf({ region: config.region, endpoint: config.s3Url, forcePathStyle })}`,
      kmsKeyId: config.kmsKeyId || undefined,
      insecureSkipTlsVerify: config.insecureSkipTLSVerify === "true",
      ...awsAccessOf(config, credentialsFile),
    };
  },
};

export function awsAccessOf(config: Config, credentialsFile?: string): AwsAccess {
  const profile = config.profile || undefined;
  return credentialsFile === undefined ? { profile } : parseCredentialsFile(credentialsFile, profile);
}
