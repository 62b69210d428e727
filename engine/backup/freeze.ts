// What the hooks of a block have done for its volumes, and whether it lasted.
import { claimNameOf, claimNamesOf, containersOf, containerStatusesOf, type Pod } from "../kube/builtin-kinds.js";
import type { Quiescence } from "../volumes/consistency.js";
import type { HookLock } from "../volumes/hook-lock.js";
import { isWriting, type SourceVolume } from "../volumes/source-volumes.js";
import { presetAdvice } from "./presets/index.js";

export interface Freeze {
  /** As it was just before its pre hooks. */
  pod: Pod;
  lock: HookLock;
  /** The containers in which its hooks ran. */
  containers: string[];
  /** What its own hooks do for all of its volumes. */
  effect?: Quiescence["effect"];
  /** What a preset has done, by the name of the source volume. */
  byPreset: Map<string, Quiescence>;
}

/** A volume is frozen if every pod that writes to it is. `gone` has the UIDs of listed pods that no longer count. */
export function quiescenceOf(source: SourceVolume, all: Freeze[], gone: Set<string | undefined>): Quiescence {
  const { namespace, name, claim, users } = source;
  const freezes = all.filter(({ pod }) =>
    claim
      ? pod.metadata.namespace === namespace && claimNamesOf(pod).includes(name)
      : pod.metadata.uid === users[0]?.pod.metadata.uid,
  );
  const byPreset = freezes.map((freeze) => freeze.byPreset.get(name)).find(Boolean);
  if (byPreset) return byPreset;
  const holding = freezes.filter(({ effect }) => effect);
  const isHeld = (uid?: string): boolean => gone.has(uid) || holding.some(({ pod }) => pod.metadata.uid === uid);
  if (holding.length === 0 || !users.filter(isWriting).every(({ pod }) => isHeld(pod.metadata.uid)))
    return { advice: presetAdvice(source) };
  return { effect: holding.some(({ effect }) => effect === "vouches") ? "vouches" : "stops-writes" };
}

/** Locks end with the process that holds them. `now` is absent if the pod has gone. */
export function earlyEndOf({ pod, containers }: Freeze, now: Pod | undefined): string | undefined {
  const { name } = pod.metadata;
  if (!now) return `pod ${name} went away before its post hooks`;
  const claimed = (pod.spec.volumes ?? []).filter((entry) => claimNameOf(pod, entry)).map((entry) => entry.name);
  const restarted = containersOf(pod.spec).find(
    (container) =>
      (containers.includes(container.name) || container.volumeMounts?.some((mount) => claimed.includes(mount.name))) &&
      runningAs(pod, container.name) !== undefined &&
      runningAs(pod, container.name) !== runningAs(now, container.name),
  );
  return restarted && `the container ${restarted.name} of pod ${name} stopped before its post hooks`;
}

function runningAs(pod: Pod, container: string): string | undefined {
  return containerStatusesOf(pod).find(({ name, state }) => name === container && state?.running)?.containerID;
}
