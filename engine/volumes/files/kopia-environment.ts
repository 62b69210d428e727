import { parseStoreUrl } from "../../spec/store.js";
import { awsCredentials } from "../../store/aws-credentials.js";
import type { Repository } from "./repositories.js";

/** The secrets that kopia needs. With `hasIdentity` it finds its own way into the store, unless the user gave one. */
export async function kopiaEnvironment(
  { spec, password }: Repository,
  hasIdentity: boolean,
): Promise<Record<string, string>> {
  const location = parseStoreUrl(spec.url);
  const isGiven = Boolean(spec.credentials ?? spec.profile ?? spec.roleArn);
  if (location.type === "directory" || (hasIdentity && !isGiven)) return { KOPIA_PASSWORD: password };
  const source =
    (await awsCredentials(spec, location.region ?? "us-east-1")) ??
    (await import("@aws-sdk/credential-providers")).fromNodeProviderChain({ profile: spec.profile });
  const { accessKeyId, secretAccessKey, sessionToken = "" } = typeof source === "function" ? await source() : source;
  return {
    KOPIA_PASSWORD: password,
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_SESSION_TOKEN: sessionToken,
  };
}
