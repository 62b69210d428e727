// MinIO, which has the versions and object lock that the lab's own S3 server lacks.
import * as s3 from "@aws-sdk/client-s3";
import { join } from "node:path";
import { ensureMinio } from "../../lab/minio.js";
import { freePorts, Workspace } from "../../lab/workspace.js";
import { uniqueName } from "./kube.js";

/** It takes the credentials of the lab's own S3 server. */
export async function startMinio(host = "127.0.0.1", disk = "data") {
  const workspace = new Workspace();
  const [port, consolePort] = await freePorts(2);
  const endpoint = `http://${host}:${port}`;
  const args = ["server", disk, "--quiet", `--address=${host}:${port}`, `--console-address=127.0.0.1:${consolePort}`];
  const server = workspace.start(join(ensureMinio(), "minio"), [...args, "--certs-dir=certs"], {
    MINIO_ROOT_USER: process.env.AWS_ACCESS_KEY_ID,
    MINIO_ROOT_PASSWORD: process.env.AWS_SECRET_ACCESS_KEY,
    MINIO_BROWSER: "off",
    MINIO_UPDATE: "off",
    // Otherwise it refuses a drive that is also the root file system.
    MINIO_CI_CD: "on",
  });
  const client = new s3.S3Client({ endpoint, forcePathStyle: true });
  const send = (name, input) => client.send(new s3[`${name}Command`](input));
  await server.until(async () => Boolean(await send("ListBuckets", {})));

  const storeIn = (bucket) => `s3://${bucket}/prod?region=us-east-1&endpoint=${endpoint}`;

  /** `protection` is "none", "versions" or "lock". */
  async function newBucket(protection, Bucket = uniqueName("bucket")) {
    const call = (name, input = {}) => send(name, { Bucket, ...input });
    await call("CreateBucket", { ObjectLockEnabledForBucket: protection === "lock" });
    const lockFor = (Days) =>
      call("PutObjectLockConfiguration", {
        ObjectLockConfiguration: {
          ObjectLockEnabled: "Enabled",
          Rule: { DefaultRetention: { Mode: "COMPLIANCE", Days } },
        },
      });
    if (protection === "lock") await lockFor(7);
    if (protection === "versions")
      await call("PutBucketVersioning", { VersioningConfiguration: { Status: "Enabled" } });
    const versions = async () => {
      const { Versions = [], DeleteMarkers = [] } = await call("ListObjectVersions");
      return [...Versions, ...DeleteMarkers];
    };
    return {
      store: storeIn(Bucket),
      call,
      lockFor,
      versions,
      /** Tries to delete every version; then overwrites half of the keys, and hides the others. */
      async ravage() {
        const all = await versions();
        for (const { Key, VersionId } of all) await call("DeleteObject", { Key, VersionId }).catch(() => undefined);
        for (const [index, Key] of [...new Set(all.map(({ Key }) => Key))].entries())
          await (index % 2 ? call("DeleteObject", { Key }) : call("PutObject", { Key, Body: "pay us" }));
      },
    };
  }
  return { newBucket, storeIn, stop: () => (client.destroy(), workspace.stop()) };
}
