import { S3Client } from "@aws-sdk/client-s3";
import type { S3Location } from "../../spec/store-url.js";
import { awsCredentials } from "../aws-credentials.js";
import { awsTransport } from "../aws-transport.js";
import { Patience } from "../patience.js";
import type { S3Spec } from "./bucket.js";
import { statusOf } from "./error.js";
import { recordRoute } from "./route.js";

export async function createS3Client(spec: S3Spec, location: S3Location): Promise<S3Client> {
  const { endpoint, forcePathStyle } = location;
  const { AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL, AWS_REGION, AWS_DEFAULT_REGION } = process.env;
  const compatible = Boolean(endpoint || AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL);
  const given = location.region || AWS_REGION || AWS_DEFAULT_REGION;
  const region = { current: given || (!compatible && (await regionOfProfile(spec.profile))) || "us-east-1" };
  const client = new S3Client({
    region: () => Promise.resolve(region.current),
    endpoint,
    forcePathStyle: forcePathStyle || (compatible && !endpoint),
    profile: spec.profile,
    credentials: await awsCredentials(spec, region.current),
    maxAttempts: 6,
    // Many compatible servers refuse the SDK's checksum headers and `aws-chunked`. Writes carry Content-MD5 instead.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    // The SDK would send each large body over a new connection, which knows nothing of the TLS settings below.
    expectContinueHeader: false,
    requestHandler: awsTransport(spec),
  });
  followBucket(client, region);
  recordRoute(client, location.bucket, region);
  return patient(client);
}

/** No redirect leads from one partition to another, so a profile for China or GovCloud must be heeded. */
async function regionOfProfile(profile?: string): Promise<string | undefined> {
  return new S3Client({ profile }).config.region().catch(() => undefined);
}

/**
 * Moves the client for good to the region that a refusal names. The SDK's `followRegionRedirects` would send every
 * request twice, and mixes up requests that run at the same time.
 */
function followBucket(client: S3Client, region: { current: string }): void {
  client.middlewareStack.add(
    (next) => async (input) => {
      const tried = region.current;
      try {
        return await next(input);
      } catch (error) {
        const { $response } = error as { $response?: { headers?: Record<string, string> } };
        const actual = $response?.headers?.["x-amz-bucket-region"];
        if (!actual || actual === tried || ![301, 307, 400].includes(statusOf(error) ?? 0)) throw error;
        region.current = actual;
        return next(input);
      }
    },
    { step: "initialize" },
  );
}

type Send = (command: unknown, options?: { abortSignal?: AbortSignal }) => Promise<unknown>;

/** The SDK's own attempts are spent within seconds. */
function patient(client: S3Client): S3Client {
  const send = client.send.bind(client) as Send;
  const patience = new Patience(statusOf);
  const sendPatiently: Send = (command, options) => patience.send(() => send(command, options), options?.abortSignal);
  return Object.assign(client, { send: sendPatiently });
}
