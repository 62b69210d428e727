import { type Claim, claimNameOf, type Pod, type Volume } from "../kube/builtin-kinds.js";
import type { SourceVolume } from "./policy.js";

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
  const entries = (pod.spec.volumes ?? []).filter((entry) => !claimNameOf(pod, entry));
  return entries.map((entry) => ({ namespace, name: `${name}/${entry.name}`, users: [{ pod, volume: entry }] }));
}
