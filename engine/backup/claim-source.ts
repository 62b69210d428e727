import { unless } from "../kube/api-error.js";
import type { Claim, Pod, Volume } from "../kube/builtin-kinds.js";
import { type SourceVolume, sourceVolumeOf } from "../volumes/source-volumes.js";
import type { BackupRun } from "./run.js";

export async function withVolumeAndUsers(claim: Claim, { reader }: BackupRun): Promise<SourceVolume> {
  const { namespace = "" } = claim.metadata;
  const { volumeName } = claim.spec;
  const pods = ((await unless([403], reader.list("pods", namespace))) ?? []) as Pod[];
  const bound = volumeName
    ? await unless([403], reader.get({ resource: "persistentvolumes", name: volumeName }))
    : undefined;
  return sourceVolumeOf(claim, bound as Volume | undefined, pods);
}
