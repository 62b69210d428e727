import {
  DeleteSnapshotCommand,
  DeleteVolumeCommand,
  DescribeSnapshotsCommand,
  DescribeVolumesCommand,
  type EC2Client,
  type Filter,
  type Snapshot,
  type Volume,
} from "@aws-sdk/client-ec2";
import type { EbsData } from "../../../format/manifest.js";
import type { VolumeAccess } from "../../../spec/volumes.js";
import { consistencyMs, pollEc2, snapshotRegion, unlessNotFound, withEc2 } from "./ec2.js";
import { describeSnapshot } from "./snapshot-state.js";
import { entryTag, tagsOf } from "./tags.js";

const creationMs = 120_000;

/** Deletes what one ledger entry made, including the twin that a repeated request may have made. */
export function discardTagged(
  access: VolumeAccess,
  entry: { name: string; region: string; showsBy?: number },
  keptSnapshot?: string,
): Promise<void> {
  const Filters: Filter[] = [{ Name: `tag:${entryTag}`, Values: [entry.name] }];
  // Nothing is deleted on the word of a filter alone, which a compatible server may ignore.
  const isOurs = ({ Tags }: { Tags?: { Key?: string; Value?: string }[] }): boolean =>
    tagsOf(Tags)[entryTag] === entry.name;
  return withEc2(access, entry.region, async (ec2) => {
    // Without MaxResults, each answer is whole. Without an owner, EC2 would search every public snapshot too.
    const ourVolumes = async (): Promise<Volume[]> =>
      (await ec2.send(new DescribeVolumesCommand({ Filters }))).Volumes?.filter(isOurs) ?? [];
    const ourSnapshots = async (): Promise<Snapshot[]> =>
      (await ec2.send(new DescribeSnapshotsCommand({ Filters, OwnerIds: ["self"] }))).Snapshots?.filter(isOurs) ?? [];
    const timeoutMs = Math.min((entry.showsBy ?? 0) - Date.now(), consistencyMs);
    if (timeoutMs > 0)
      await pollEc2(async () => [...(await ourVolumes()), ...(await ourSnapshots())].length > 0, { timeoutMs });
    // A volume can be deleted only once it has been created.
    const volumes = await pollEc2(
      async () => {
        const found = await ourVolumes();
        return found.every(({ State }) => State !== "creating") && found;
      },
      { timeoutMs: creationMs },
    );
    if (!volumes) throw new Error("a volume is still being created");
    for (const { VolumeId, State } of volumes) {
      if (!State?.startsWith("delet")) await unlessNotFound(ec2.send(new DeleteVolumeCommand({ VolumeId })));
    }
    for (const { SnapshotId } of await ourSnapshots()) {
      if (SnapshotId && SnapshotId !== keptSnapshot) await deleteSnapshot(ec2, SnapshotId);
    }
  });
}

export function deleteEbsSnapshot(access: VolumeAccess, ebs: EbsData): Promise<void> {
  return withEc2(access, snapshotRegion(access, ebs), (ec2) => deleteSnapshot(ec2, ebs.snapshotId));
}

async function deleteSnapshot(ec2: EC2Client, SnapshotId: string): Promise<void> {
  try {
    await unlessNotFound(ec2.send(new DeleteSnapshotCommand({ SnapshotId })));
  } catch (error) {
    // A snapshot that is gone has no tags for a policy's condition to match, so EC2 may refuse before it looks.
    if ((error as Error).name !== "UnauthorizedOperation" || (await describeSnapshot(ec2, SnapshotId))) throw error;
  }
}
