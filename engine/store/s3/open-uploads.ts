import {
  AbortMultipartUploadCommand,
  ListMultipartUploadsCommand,
  type ListMultipartUploadsCommandOutput,
} from "@aws-sdk/client-s3";
import type { OpenUpload } from "../store.js";
import type { Bucket } from "./bucket.js";
import { statusOf } from "./error.js";

export function openUploads(bucket: Bucket, prefix: string): Promise<OpenUpload[]> {
  return bucket.store.guard("list the unfinished uploads in", async () => {
    const found: OpenUpload[] = [];
    let page: ListMultipartUploadsCommandOutput | undefined;
    do {
      const position = { KeyMarker: page?.NextKeyMarker, UploadIdMarker: page?.NextUploadIdMarker };
      const command = new ListMultipartUploadsCommand({ ...bucket.below(prefix), ...position });
      page = await bucket.client.send(command, bucket.sending);
      for (const { Key = "", UploadId = "", Initiated: startedAt = new Date() } of page.Uploads ?? []) {
        const key = Key.slice(bucket.location.prefix.length);
        found.push({ key, id: UploadId, startedAt, abort: () => abort(bucket, key, UploadId) });
      }
    } while (page.IsTruncated && page.NextKeyMarker);
    return found;
  });
}

function abort(bucket: Bucket, key: string, UploadId: string): Promise<void> {
  return bucket.store.guard(`abort the upload of ${key} to`, async () => {
    await bucket.client
      .send(new AbortMultipartUploadCommand({ ...bucket.address(key), UploadId }), bucket.sending)
      .catch((error: Error) => (statusOf(error) === 404 ? undefined : Promise.reject(error)));
  });
}
