import { CreateSnapshotCommand, type CreateSnapshotRequest, DescribeVolumesCommand } from "@aws-sdk/client-ec2";
import { milliseconds } from "../../../base/duration.js";
import type { EbsData } from "../../../format/manifest.js";
import { type BackupIdentity, volumeFailure, type VolumeRun } from "../../run.js";
import { createWhenAdmitted, regionFor, unlessNotFound, withEc2 } from "./ec2.js";
import { awaitCompleted } from "./snapshot-state.js";
import { entryTags, tagList, tagsOf } from "./tags.js";
import type { EbsUndo } from "./undo.js";
import type { EbsVolume } from "./volume-source.js";

/** Resolves once EC2 has fixed the snapshot's point in time, with a function that waits for it to complete. */
export async function takeEbsSnapshot(
  run: VolumeRun,
  { volumeId, zone }: EbsVolume,
  volumeName: string,
  backup: BackupIdentity,
): Promise<() => Promise<EbsData>> {
  const region = regionFor(run.access, zone);
  const options = { abortSignal: run.signal };
  const undo: EbsUndo = await run.ledger.expect({
    type: "ebs",
    name: run.ledger.nextName("ebs"),
    region,
  });

  const data = await withEc2(run.access, region, async (ec2): Promise<EbsData> => {
    const disk = (await unlessNotFound(ec2.send(new DescribeVolumesCommand({ VolumeIds: [volumeId] }), options)))
      ?.Volumes?.[0];
    if (!disk)
      throw volumeFailure(
        `EC2 knows no volume ${volumeId} in ${region}`,
        "Check that `ebs` leads to the cluster's account.",
      );
    const ours = {
      "velero.io/backup": backup.name,
      "velero.io/pv": volumeName,
      ...entryTags(undo.name, run.ledger.storeUrl),
    };
    const request: CreateSnapshotRequest = {
      VolumeId: volumeId,
      Description: `Lifeboat backup ${backup.name}`.slice(0, 255),
      TagSpecifications: [
        { ResourceType: "snapshot", Tags: tagList({ ...tagsOf(disk.Tags), ...backup.labels }, ours) },
      ],
    };
    // Not cancelled in flight: it could land after the clean-up has looked.
    const snapshotId = await createWhenAdmitted(
      undo,
      async () => (await ec2.send(new CreateSnapshotCommand(request))).SnapshotId,
      { timeoutMs: milliseconds(run.access.csiSnapshotTimeout), signal: run.signal },
    );
    const { AvailabilityZone, VolumeType, Iops, Throughput, KmsKeyId } = disk;
    return {
      snapshotId,
      region,
      volumeId,
      zone: AvailabilityZone,
      type: VolumeType,
      iops: Iops,
      throughput: Throughput,
      kmsKeyId: KmsKeyId || undefined,
    };
  });

  return async () => {
    await withEc2(run.access, region, (ec2) => awaitCompleted(run, ec2, data.snapshotId, undo));
    undo.snapshotId = data.snapshotId;
    return data;
  };
}
