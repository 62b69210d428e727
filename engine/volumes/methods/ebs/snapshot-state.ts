import { DescribeSnapshotsCommand, type EC2Client, type Snapshot } from "@aws-sdk/client-ec2";
import { milliseconds } from "../../../base/duration.js";
import type { EbsData } from "../../../format/manifest.js";
import type { VolumeAccess } from "../../../spec/volumes.js";
import { volumeFailure, type VolumeRun } from "../../run.js";
import { consistencyMs, pollEc2, snapshotRegion, unlessNotFound, withEc2 } from "./ec2.js";
import { type Tags, tagsOf } from "./tags.js";

/** States that only someone's action ends. */
const remedies: Record<string, string> = {
  archived: "Bring it back with `aws ec2 restore-snapshot-tier`, which takes up to three days.",
  "in the Recycle Bin": "Bring it back with `aws ec2 restore-snapshot-from-recycle-bin`.",
};

export async function describeSnapshot(
  ec2: EC2Client,
  snapshotId: string,
  abortSignal?: AbortSignal,
): Promise<Snapshot | undefined> {
  const command = new DescribeSnapshotsCommand({ SnapshotIds: [snapshotId] });
  return (await unlessNotFound(ec2.send(command, { abortSignal })))?.Snapshots?.[0];
}

/** EC2 calls an archived snapshot completed too, though no volume can be made from it. */
function stateOf(snapshot: Snapshot | undefined): string {
  if (snapshot?.StorageTier === "archive") return "archived";
  return snapshot?.State === "recoverable" ? "in the Recycle Bin" : (snapshot?.State ?? "missing");
}

/** `completed` for a snapshot that can be restored; otherwise what it is instead. */
export async function ebsSnapshotState(access: VolumeAccess, ebs: EbsData): Promise<string> {
  return stateOf(await withEc2(access, snapshotRegion(access, ebs), (ec2) => describeSnapshot(ec2, ebs.snapshotId)));
}

/** Undefined for a snapshot that EC2 does not know. */
export async function ebsSnapshotTags(access: VolumeAccess, ebs: EbsData): Promise<Tags | undefined> {
  const snapshot = await withEc2(access, snapshotRegion(access, ebs), (ec2) => describeSnapshot(ec2, ebs.snapshotId));
  return snapshot && tagsOf(snapshot.Tags);
}

export async function awaitCompleted(
  run: VolumeRun,
  ec2: EC2Client,
  snapshotId: string,
  undo?: { showsBy?: number },
): Promise<Snapshot> {
  let seenAt = Date.now();
  const timeout = run.access.itemOperationTimeout;
  const subject = `the EBS snapshot ${snapshotId}`;
  const completed = await pollEc2(
    async () => {
      const snapshot = await describeSnapshot(ec2, snapshotId, run.signal);
      const state = stateOf(snapshot);
      if (snapshot) seenAt = Date.now();
      if (snapshot && undo) undo.showsBy = undefined;
      if (Date.now() - seenAt > consistencyMs) throw volumeFailure(`${subject} has vanished`);
      if (state === "error")
        throw volumeFailure(`${subject} failed: ${snapshot?.StateMessage ?? "EC2 gives no reason"}`);
      if (remedies[state]) throw volumeFailure(`${subject} is ${state}`, remedies[state]);
      return state === "completed" && snapshot;
    },
    { timeoutMs: milliseconds(timeout), signal: run.signal },
  );
  if (completed) return completed;
  throw volumeFailure(`${subject} was still pending after ${timeout}`, "Raise itemOperationTimeout.");
}
