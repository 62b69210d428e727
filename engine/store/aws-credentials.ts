import type { S3ClientConfig } from "@aws-sdk/client-s3";
import type { AwsAccess } from "../spec/store.js";
import { awsTransport } from "./aws-transport.js";

type Credentials = S3ClientConfig["credentials"];

/** Undefined leaves the choice to the SDK's own chain. */
export async function awsCredentials(spec: AwsAccess, region: string): Promise<Credentials> {
  // A copy, since the SDK writes into the object that it is given.
  let credentials: Credentials = spec.credentials && { ...spec.credentials };
  if (!spec.roleArn) return credentials ?? (hasRivalKeys(spec) ? ambientCredentials(spec, region) : undefined);
  const { fromTemporaryCredentials, fromTokenFile } = await import("@aws-sdk/credential-providers");
  const clientConfig = { region, requestHandler: awsTransport() };
  const { via = [], ...last } = spec.assumeRole ?? {};
  for (const step of [...via, { ...last, roleArn: spec.roleArn }]) {
    const { roleArn, externalId, webIdentityTokenFile, sessionName = "lifeboat" } = step;
    credentials = webIdentityTokenFile
      ? fromTokenFile({ webIdentityTokenFile, roleArn, roleSessionName: sessionName, clientConfig })
      : fromTemporaryCredentials({
          masterCredentials: credentials ?? (await ambientCredentials(spec, region)),
          params: { RoleArn: roleArn, RoleSessionName: sessionName, ExternalId: externalId },
          clientConfig,
        });
  }
  return credentials;
}

/** The SDK's own chain, for use outside a client. */
export async function ambientCredentials({ profile }: AwsAccess, region: string): Promise<NonNullable<Credentials>> {
  const { fromIni, fromNodeProviderChain } = await import("@aws-sdk/credential-providers");
  const options = { profile, clientConfig: { region, requestHandler: awsTransport() } };
  return hasRivalKeys({ profile }) ? fromIni(options) : fromNodeProviderChain(options);
}

/** The SDK then takes the profile, but warns that it may one day take the keys, which can be another account's. */
function hasRivalKeys({ profile }: AwsAccess): boolean {
  return Boolean(profile && process.env.AWS_ACCESS_KEY_ID);
}
