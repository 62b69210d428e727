import type { Fields } from "../base/object.js";
import { type Claim, claimNameOf, containersOf, type Pod, type PodVolume, type Volume } from "../kube/builtin-kinds.js";
import { volumeTypes } from "../spec/policy.js";

/** The `emptyDir` through which a restored pod learns that its own volumes are filled. */
export const fillSignalVolume = "lifeboat-restore-signal";

/** One volume that a backup must decide on: a claim, or a pod's own volume that has none. */
export interface SourceVolume {
  namespace: string;
  /** The claim's name, or `pod/volume`. */
  name: string;
  claim?: Claim;
  volume?: Volume;
  /** The pods that name it, each with its entry for it. */
  users: VolumeUser[];
}

export interface VolumeUser {
  pod: Pod;
  volume: PodVolume;
}

/** The object whose `csi`, `nfs` or other such field says what the volume is. */
export function sourceOf({ claim, volume, users }: SourceVolume): Fields {
  return (claim ? volume?.spec : users[0]?.volume) ?? {};
}

export function isMounting({ pod, volume }: VolumeUser): boolean {
  const mounts = containersOf(pod.spec).flatMap(({ volumeMounts = [] }) => volumeMounts);
  return (
    pod.status?.phase === "Running" &&
    !pod.metadata.deletionTimestamp &&
    mounts.some(({ name }) => name === volume.name)
  );
}

export function isWriting(user: VolumeUser): boolean {
  const mounts = containersOf(user.pod.spec).flatMap(({ volumeMounts = [] }) => volumeMounts);
  return (
    isMounting(user) &&
    !user.volume.persistentVolumeClaim?.readOnly &&
    mounts.some(({ name, readOnly }) => name === user.volume.name && !readOnly)
  );
}

export function typeOf(source: Fields): string | undefined {
  return volumeTypes.find((type) => source[type] != null);
}

/** `pods` are those of the claim's namespace. */
export function sourceVolumeOf(claim: Claim, volume: Volume | undefined, pods: Pod[]): SourceVolume {
  const { namespace = "", name } = claim.metadata;
  const users = pods.flatMap((pod) =>
    (pod.spec.volumes ?? [])
      .filter((entry) => claimNameOf(pod, entry) === name)
      .map((entry) => ({ pod, volume: entry })),
  );
  return { namespace, name, claim, volume, users };
}

/** The volumes of a pod that have no claim. */
export function ownVolumesOf(pod: Pod): SourceVolume[] {
  const { namespace = "", name } = pod.metadata;
  const entries = (pod.spec.volumes ?? []).filter(
    (entry) => !claimNameOf(pod, entry) && entry.name !== fillSignalVolume,
  );
  return entries.map((entry) => ({ namespace, name: `${name}/${entry.name}`, users: [{ pod, volume: entry }] }));
}
