import { CreateBucketCommand, S3Client } from "@aws-sdk/client-s3";
import { randomBytes } from "node:crypto";
import { mkdirSync } from "node:fs";
import { freePorts, type Workspace } from "./workspace.js";

const bucket = "lifeboat";
const region = "us-east-1";

/** Starts an S3 server with one bucket, and returns the variables that lead to it. */
export async function startS3(workspace: Workspace, host = "127.0.0.1"): Promise<Record<string, string>> {
  const [port] = await freePorts(1);
  const endpoint = `http://${host}:${port}`;
  const credentials = { accessKeyId: "lab", secretAccessKey: randomBytes(16).toString("hex") };
  mkdirSync(workspace.path("s3"));
  const server = workspace.start("versitygw", ["--quiet", `--port=${host}:${port}`, "posix", workspace.path("s3")], {
    ROOT_ACCESS_KEY: credentials.accessKeyId,
    ROOT_SECRET_KEY: credentials.secretAccessKey,
  });
  await server.until(async () => (await fetch(endpoint)).status > 0);

  const client = new S3Client({ endpoint, region, credentials, forcePathStyle: true });
  await client.send(new CreateBucketCommand({ Bucket: bucket }));
  client.destroy();
  return {
    LIFEBOAT_STORE: `s3://${bucket}/lab?region=${region}&endpoint=${endpoint}`,
    AWS_ACCESS_KEY_ID: credentials.accessKeyId,
    AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    AWS_REGION: region,
  };
}
