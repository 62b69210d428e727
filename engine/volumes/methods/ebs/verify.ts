import type { EbsData } from "../../../format/manifest.js";
import type { VolumeAccess } from "../../../spec/volumes.js";
import { volumeFailure } from "../../run.js";

export async function verifyEbsSnapshot(access: VolumeAccess, ebs: EbsData): Promise<void> {
  const state = await (await import("./snapshot-state.js")).ebsSnapshotState(access, ebs);
  if (state !== "completed") throw volumeFailure(`its EBS snapshot ${ebs.snapshotId} is ${state}`);
}
