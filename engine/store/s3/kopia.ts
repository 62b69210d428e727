import { proxyVariablesForPods } from "../../base/proxy.js";
import type { S3Location } from "../../spec/store-url.js";
import { ambientCredentials, awsCredentials } from "../aws-credentials.js";
import { loopbackObstacle } from "../kopia-endpoint.js";
import type { KopiaAccess } from "../store.js";
import type { S3Spec } from "./bucket.js";
import { expiryVariable, s3Renewal } from "./kopia-renewal.js";
import type { Route } from "./route.js";

// Kopia's S3 library swaps any host of AWS for the one that its own table has for the region, or else for us-east-1's.
const regionsInKopia = new RegExp(
  `^(${[
    "us-(east|west)-[12]|us-gov-(east|west)-1|ca-(central|west)-1|mx-central-1|sa-east-1",
    "eu-(west-[1-3]|central-[12]|north-1|south-[12])|af-south-1|il-central-1|me-(central|south)-1",
    "ap-(east-[12]|south-[12]|northeast-[1-3]|southeast-[1-57])|cn-north(west)?-1",
  ].join("|")})$`,
);
const awsHost =
  /(^|\.)s3(-fips)?\.(.+\.)?(amazonaws\.(com|com\.cn|eu)|c2s\.ic\.gov|sc2s\.sgov\.gov|cloud\.adc-e\.uk|csp\.hci\.ic\.gov)$/;
const commonPartitions = /\.amazonaws\.com(\.cn)?$/;

/** `route` is the engine's own. */
export function s3KopiaAccess(spec: S3Spec, location: S3Location, route?: Route): KopiaAccess {
  const endpoint = route?.endpoint ?? endpointOf(location);
  const { hostname } = endpoint;
  const isAws = awsHost.test(hostname);
  const region = (isAws && route?.region) || location.region;
  // With a final dot it is the same host, which the library does not take for AWS's.
  const isRerouted =
    /^s3\./.test(hostname) && commonPartitions.test(hostname) && region && !regionsInKopia.test(region);
  // It would also ask for the credentials of a pod's role at sts.REGION.amazonaws.com, in whatever partition.
  const findsRole = !isAws || commonPartitions.test(hostname);
  return {
    unreachableFromPods: loopbackObstacle(endpoint),
    identity: { annotation: /role-arn$/ },
    renewal: s3Renewal,
    storageArguments: (folder) =>
      [
        "s3",
        `--bucket=${location.bucket}`,
        `--prefix=${location.prefix}${folder}`,
        `--endpoint=${isRerouted ? `${hostname}.` : endpoint.host}`,
        region && `--region=${region}`,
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
      ...(await credentialsOf(spec, region ?? "us-east-1", hasIdentity && findsRole)),
    }),
  };
}

/** Before the engine has asked anything, only an endpoint that was given is known. */
function endpointOf(location: S3Location): URL {
  return new URL(
    location.endpoint ??
      (process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL || "https://s3.amazonaws.com"),
  );
}

async function credentialsOf(spec: S3Spec, region: string, hasIdentity: boolean): Promise<Record<string, string>> {
  const isGiven = Boolean(spec.credentials ?? spec.profile ?? spec.roleArn);
  if (hasIdentity && !isGiven) return {};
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
