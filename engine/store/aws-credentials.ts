import type { S3ClientConfig } from "@aws-sdk/client-s3";
import type { AwsAccess } from "../spec/store.js";

/** Undefined leaves the choice to the SDK's own chain. */
export async function awsCredentials(spec: AwsAccess, region: string): Promise<S3ClientConfig["credentials"]> {
  // A copy, since the SDK writes into the object that it is given.
  const given = spec.credentials && { ...spec.credentials };
  if (!spec.roleArn) return given;
  const { fromNodeProviderChain, fromTemporaryCredentials } = await import("@aws-sdk/credential-providers");
  return fromTemporaryCredentials({
    masterCredentials: given ?? fromNodeProviderChain({ profile: spec.profile }),
    params: { RoleArn: spec.roleArn, RoleSessionName: "lifeboat" },
    clientConfig: { region },
  });
}
