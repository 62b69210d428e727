import {
  CopySnapshotCommand,
  type CopySnapshotRequest,
  CreateVolumeCommand,
  type CreateVolumeRequest,
  DescribeVolumesCommand,
  type EC2Client,
  type VolumeType,
} from "@aws-sdk/client-ec2";
import { milliseconds } from "../../../base/duration.js";
import type { EbsData } from "../../../format/manifest.js";
import type { Undo } from "../../cleanup/undo.js";
import { volumeFailure, type VolumeRun } from "../../run.js";
import { eksClusterName } from "./cluster-name.js";
import {
  consistencyMs,
  createWhenAdmitted,
  pollEc2,
  regionFor,
  snapshotRegion,
  unlessNotFound,
  withEc2,
} from "./ec2.js";
import { awaitCompleted, describeSnapshot } from "./snapshot-state.js";
import { driverSnapshotTag, entryTags, ownedBy, tagList, type Tags, tagsOf } from "./tags.js";
import type { EbsUndo } from "./undo.js";

const flickerMs = 10_000;

export interface WantedDisk {
  zone: string;
  tags: Tags;
  /** A block device for several nodes, which the driver offers only on io2. */
  shared: boolean;
  /** The key of its StorageClass, for a disk that cannot keep its own. */
  kmsKeyId?: string;
}

export interface RestoredDisk {
  volumeId: string;
  /** Deletes the disk. Drop it from the ledger once a PersistentVolume names the disk. */
  undo: Undo;
}

/** Makes a disk from a snapshot, which is copied first if it is in another region. */
export async function restoreEbsDisk(
  run: VolumeRun & { disposable?: boolean },
  ebs: EbsData,
  wanted: WantedDisk,
): Promise<RestoredDisk> {
  const { access, ledger } = run;
  const [home, region] = [snapshotRegion(access, ebs), regionFor(access, wanted.zone)];
  const snapshot = await withEc2(access, home, async (ec2) => {
    // A clone's snapshot is seconds old.
    const patience = { timeoutMs: run.disposable ? consistencyMs : 0, signal: run.signal };
    if (await pollEc2(() => describeSnapshot(ec2, ebs.snapshotId, run.signal), patience))
      return awaitCompleted(run, ec2, ebs.snapshotId);
    throw volumeFailure(
      `the EBS snapshot ${ebs.snapshotId} does not exist in ${home}`,
      "Check that `ebs` leads to its account.",
    );
  });
  // A key works only in its own region.
  const kmsKeyId = access.ebs?.kmsKeyId ?? (home === region ? ebs.kmsKeyId || snapshot.KmsKeyId : wanted.kmsKeyId);
  const encryption = kmsKeyId ? { Encrypted: true, KmsKeyId: kmsKeyId } : snapshot.Encrypted && { Encrypted: true };
  const { [driverSnapshotTag]: _ofSnapshotsOnly, ...inherited } = tagsOf(snapshot.Tags);
  const tags = ownedBy({ ...inherited, ...wanted.tags }, await eksClusterName(run));

  return withEc2(access, region, async (ec2) => {
    const original = { SourceRegion: home, SourceSnapshotId: ebs.snapshotId, ...encryption };
    const copy = home === region ? undefined : await copyInto(region, run, ec2, original);
    const undo = await ledger.expect<EbsUndo>({ type: "ebs", name: ledger.nextName("disk"), region });
    // The driver's managed policy lets it attach and delete only volumes with this tag.
    const ours = { ...entryTags(undo.name, ledger.storeUrl), "ebs.csi.aws.com/cluster": "true" };
    const request: CreateVolumeRequest = {
      SnapshotId: copy?.snapshotId ?? ebs.snapshotId,
      AvailabilityZone: wanted.zone,
      ClientToken: undo.name,
      ...performanceOf(ebs),
      ...encryption,
      ...(wanted.shared && ebs.type === "io2" && { MultiAttachEnabled: true }),
      TagSpecifications: [{ ResourceType: "volume", Tags: tagList(tags, ours) }],
    };
    const volumeId = await createWhenAdmitted(
      undo,
      async () => (await ec2.send(new CreateVolumeCommand(request))).VolumeId,
      {
        timeoutMs: milliseconds(access.csiSnapshotTimeout),
        signal: run.signal,
      },
    );
    await awaitAvailable(
      run,
      ec2,
      { volumeId, undo },
      encryption ? kmsKeyId || "the account's default key" : undefined,
    );
    if (copy) await ledger.settle(copy.undo);
    return { volumeId, undo };
  });
}

async function copyInto(
  region: string,
  run: VolumeRun,
  ec2: EC2Client,
  original: CopySnapshotRequest,
): Promise<{ snapshotId: string; undo: Undo }> {
  const { access, ledger, signal } = run;
  const undo = await ledger.expect<EbsUndo>({ type: "ebs", name: ledger.nextName("copy"), region });
  const request: CopySnapshotRequest = {
    ...original,
    TagSpecifications: [{ ResourceType: "snapshot", Tags: tagList({}, entryTags(undo.name, ledger.storeUrl)) }],
  };
  const snapshotId = await createWhenAdmitted(
    undo,
    async () => (await ec2.send(new CopySnapshotCommand(request))).SnapshotId,
    {
      // Its turn comes only when another copy ends.
      timeoutMs: milliseconds(access.itemOperationTimeout),
      signal,
    },
  );
  await awaitCompleted(run, ec2, snapshotId, undo);
  return { snapshotId, undo };
}

/** EC2 reports IOPS for every type, but refuses them for those that derive theirs from their size. */
export function performanceOf({ type, iops, throughput }: EbsData): {
  VolumeType?: VolumeType;
  Iops?: number;
  Throughput?: number;
} {
  return {
    VolumeType: (type || undefined) as VolumeType | undefined,
    Iops: ["io1", "io2", "gp3"].includes(type ?? "") ? iops || undefined : undefined,
    Throughput: type === "gp3" ? throughput || undefined : undefined,
  };
}

async function awaitAvailable(
  run: VolumeRun,
  ec2: EC2Client,
  { volumeId, undo }: { volumeId: string; undo: EbsUndo },
  key: string | undefined,
): Promise<void> {
  let goneAt = Date.now() + consistencyMs;
  const state = await pollEc2(
    async () => {
      const answer = await unlessNotFound(
        ec2.send(new DescribeVolumesCommand({ VolumeIds: [volumeId] }), { abortSignal: run.signal }),
      );
      const found = answer?.Volumes?.[0]?.State;
      if (!found) return Date.now() > goneAt && "deleted";
      // One of EC2's servers may know it before another does.
      goneAt = Date.now() + flickerMs;
      undo.showsBy = undefined;
      return found !== "creating" && found;
    },
    { timeoutMs: milliseconds(run.access.csiSnapshotTimeout), signal: run.signal },
  );
  if (state === "available") return;
  if (!state)
    throw volumeFailure(`the new EBS volume ${volumeId} was not available within ${run.access.csiSnapshotTimeout}`);
  // EC2 accepts the request, finds out later that it may not use the key, and silently drops the volume.
  const remedy =
    key && `Allow kms:CreateGrant, kms:Decrypt, kms:GenerateDataKeyWithoutPlaintext and kms:ReEncrypt* on ${key}.`;
  throw volumeFailure(
    `the new EBS volume ${volumeId} ${state === "error" ? "failed" : "vanished"} before it was available`,
    remedy,
  );
}
