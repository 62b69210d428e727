import { S3Client } from "@aws-sdk/client-s3";
import type { S3Location, StoreSpec } from "../spec/store.js";
import { awsCredentials } from "./aws-credentials.js";

export async function createS3Client(spec: StoreSpec, location: S3Location): Promise<S3Client> {
  const { endpoint, forcePathStyle } = location;
  const compatible = Boolean(endpoint ?? process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL);
  const region = location.region ?? process.env.AWS_REGION ?? process.env.AWS_DEFAULT_REGION ?? "us-east-1";
  return new S3Client({
    region,
    endpoint,
    forcePathStyle: forcePathStyle || (compatible && !endpoint),
    followRegionRedirects: true,
    profile: spec.profile,
    credentials: await awsCredentials(spec, region),
    maxAttempts: 6,
    // Many compatible servers refuse the SDK's checksum headers and `aws-chunked`. Our own SHA-256 covers every file.
    ...(compatible && { requestChecksumCalculation: "WHEN_REQUIRED", responseChecksumValidation: "WHEN_REQUIRED" }),
    requestHandler: {
      connectionTimeout: 10_000,
      socketTimeout: stallMs(),
      httpsAgent: {
        keepAlive: true,
        ca: spec.caCert,
        ...(spec.insecureSkipTlsVerify && { rejectUnauthorized: false }),
      },
    },
  });
}

/** How long a connection may stay silent before it counts as stalled. */
export function stallMs(): number {
  return Number(process.env.LIFEBOAT_STORE_STALL_MS) || 30_000;
}
