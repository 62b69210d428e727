import {
  DeleteSnapshotCommand,
  DeleteVolumeCommand,
  DescribeSnapshotsCommand,
  DescribeVolumesCommand,
} from "@aws-sdk/client-ec2";
import type { EbsData } from "../../format/manifest.js";
import type { VolumeAccess } from "../../spec/volumes.js";
import { describeSnapshot, regionFor, unlessNotFound, withEc2 } from "./ec2.js";
import { entryTag } from "./tags.js";

/** Deletes what one ledger entry made, including the twin that a repeated request may have made. */
export function discardTagged(
  access: VolumeAccess,
  entry: { name: string; region: string },
  keptSnapshot?: string,
): Promise<void> {
  const Filters = [{ Name: `tag:${entryTag}`, Values: [entry.name] }];
  return withEc2(access, entry.region, async (ec2) => {
    for (const { VolumeId } of (await ec2.send(new DescribeVolumesCommand({ Filters }))).Volumes ?? []) {
      await unlessNotFound(ec2.send(new DeleteVolumeCommand({ VolumeId })));
    }
    for (const { SnapshotId, Tags } of (await ec2.send(new DescribeSnapshotsCommand({ Filters }))).Snapshots ?? []) {
      const isOurs = Tags?.some(({ Key, Value }) => Key === entryTag && Value === entry.name);
      if (isOurs && SnapshotId !== keptSnapshot)
        await unlessNotFound(ec2.send(new DeleteSnapshotCommand({ SnapshotId })));
    }
  });
}

export function snapshotRegion(access: VolumeAccess, ebs: EbsData): string {
  return ebs.region ?? regionFor(access, ebs.zone);
}

export async function deleteEbsSnapshot(access: VolumeAccess, ebs: EbsData): Promise<void> {
  await withEc2(access, snapshotRegion(access, ebs), (ec2) =>
    unlessNotFound(ec2.send(new DeleteSnapshotCommand({ SnapshotId: ebs.snapshotId }))),
  );
}

/** EC2's word for the snapshot's state, or `missing`. */
export async function ebsSnapshotState(access: VolumeAccess, ebs: EbsData): Promise<string> {
  return (
    (await withEc2(access, snapshotRegion(access, ebs), (ec2) => describeSnapshot(ec2, ebs.snapshotId)))?.State ??
    "missing"
  );
}
