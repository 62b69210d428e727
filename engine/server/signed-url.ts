import { GetObjectCommand } from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { parseStoreUrl, type S3Location, type StoreSpec } from "../spec/store.js";
import { createS3Client } from "../store/s3/client.js";

export const urlLifetimeSeconds = 600;

/** A URL that reads one key without credentials. `publicUrl` is the store's address for those outside the cluster. */
export async function signedUrl(store: StoreSpec, key: string, publicUrl?: string): Promise<string> {
  const location = parseStoreUrl(store.url) as S3Location;
  const client = await createS3Client(store, { ...location, endpoint: publicUrl || location.endpoint });
  try {
    const command = new GetObjectCommand({ Bucket: location.bucket, Key: location.prefix + key });
    return await getSignedUrl(client, command, { expiresIn: urlLifetimeSeconds });
  } finally {
    client.destroy();
  }
}
