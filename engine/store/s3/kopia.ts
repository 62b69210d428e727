import { proxyVariablesForPods } from "../../base/proxy.js";
import type { S3Location } from "../../spec/store-url.js";
import { ambientCredentials, awsCredentials } from "../aws-credentials.js";
import { loopbackObstacle } from "../kopia-endpoint.js";
import type { KopiaAccess } from "../store.js";
import type { S3Spec } from "./bucket.js";
import { expiryVariable, s3Renewal } from "./kopia-renewal.js";

export function s3KopiaAccess(spec: S3Spec, location: S3Location): KopiaAccess {
  const endpoint = endpointOf(location);

  return {
    unreachableFromPods: loopbackObstacle(endpoint),
    identity: { annotation: /role-arn$/ },
    renewal: s3Renewal,
    storageArguments: (folder) =>
      [
        "s3",
        `--bucket=${location.bucket}`,
        `--prefix=${location.prefix}${folder}`,
        `--endpoint=${endpoint.host}`,
        location.region && `--region=${location.region}`,
        // Kopia insists on these flags. Left empty, it goes on to the environment and the pod's identity.
        "--access-key=",
        "--secret-access-key=",
        "--session-token=",
        endpoint.protocol === "http:" && "--disable-tls",
        spec.insecureSkipTlsVerify && "--disable-tls-verification",
        spec.caCert && `--root-ca-pem-base64=${Buffer.from(spec.caCert).toString("base64")}`,
      ].filter((word): word is string => Boolean(word)),
    environment: async (hasIdentity) => ({
      ...proxyVariablesForPods(),
      ...(await credentialsOf(spec, location, hasIdentity)),
    }),
  };
}

function endpointOf(location: S3Location): URL {
  const region = location.region ?? process.env.AWS_REGION;
  const custom = location.endpoint ?? (process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL);
  return new URL(
    custom || (region?.startsWith("cn-") ? `https://s3.${region}.amazonaws.com.cn` : "https://s3.amazonaws.com"),
  );
}

async function credentialsOf(
  spec: S3Spec,
  location: S3Location,
  hasIdentity: boolean,
): Promise<Record<string, string>> {
  const isGiven = Boolean(spec.credentials ?? spec.profile ?? spec.roleArn);
  if (hasIdentity && !isGiven) return {};
  const region = location.region ?? "us-east-1";
  const source = (await awsCredentials(spec, region)) ?? (await ambientCredentials(spec, region));
  const {
    accessKeyId,
    secretAccessKey,
    sessionToken = "",
    expiration,
  } = typeof source === "function" ? await source() : source;
  return {
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_SESSION_TOKEN: sessionToken,
    ...(expiration && { [expiryVariable]: expiration.toISOString() }),
  };
}
