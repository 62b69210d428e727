import { DescribeSnapshotsCommand, EC2Client, type Snapshot } from "@aws-sdk/client-ec2";
import { pollUntil } from "../../spec/concurrency.js";
import { milliseconds } from "../../spec/duration.js";
import { LifeboatError, messageOf } from "../../spec/problem.js";
import type { VolumeAccess } from "../../spec/volumes.js";
import { awsCredentials } from "../../store/aws-credentials.js";
import { volumeFailure, type VolumeRun } from "../run.js";
import { regionOfZone } from "./volume-source.js";

/** EC2 may deny for this long that a new resource exists. */
export const consistencyMs = 20_000;

export function regionFor(access: VolumeAccess, zone: string | undefined): string {
  const region = regionOfZone(zone) ?? access.ebs?.region ?? process.env.AWS_REGION;
  if (region) return region;
  throw volumeFailure("its AWS region is unknown", "Set `ebs.region`.");
}

export async function withEc2<T>(
  access: VolumeAccess,
  region: string,
  work: (ec2: EC2Client) => Promise<T>,
): Promise<T> {
  const { ebs = {} } = access;
  const ec2 = new EC2Client({
    region,
    endpoint: ebs.endpoint,
    profile: ebs.profile,
    credentials: await awsCredentials(ebs, region),
    maxAttempts: 8,
    requestHandler: { connectionTimeout: 10_000, socketTimeout: 60_000 },
  });
  try {
    return await work(ec2);
  } catch (error) {
    if (error instanceof LifeboatError) throw error;
    throw volumeFailure(
      `EC2 in ${region} failed: ${(error as Error).name}: ${messageOf(error)}`,
      "Check the credentials in `ebs` and their rights.",
    );
  } finally {
    ec2.destroy();
  }
}

export async function unlessNotFound<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if ((error as Error).name.endsWith(".NotFound")) return undefined;
    throw error;
  }
}

export async function describeSnapshot(
  ec2: EC2Client,
  snapshotId: string,
  abortSignal?: AbortSignal,
): Promise<Snapshot | undefined> {
  return (await unlessNotFound(ec2.send(new DescribeSnapshotsCommand({ SnapshotIds: [snapshotId] }), { abortSignal })))
    ?.Snapshots?.[0];
}

export async function awaitCompleted(run: VolumeRun, ec2: EC2Client, snapshotId: string): Promise<Snapshot> {
  const started = Date.now();
  const timeout = run.access.itemOperationTimeout;
  const completed = await pollUntil(
    async () => {
      const snapshot = await describeSnapshot(ec2, snapshotId, run.signal);
      if (!snapshot && Date.now() - started > consistencyMs)
        throw volumeFailure(`the EBS snapshot ${snapshotId} has vanished`);
      if (snapshot?.State === "error")
        throw volumeFailure(`the EBS snapshot ${snapshotId} failed: ${snapshot.StateMessage ?? "EC2 gives no reason"}`);
      return snapshot?.State === "completed" && snapshot;
    },
    milliseconds(timeout),
    run.signal,
  );
  if (completed) return completed;
  throw volumeFailure(
    `the EBS snapshot ${snapshotId} was still pending after ${timeout}`,
    "Raise itemOperationTimeout.",
  );
}
