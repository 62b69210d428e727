import { listSome, type Problem } from "../base/problem.js";
import type { Consistency } from "../spec/result.js";
import { objectOf } from "./problems.js";
import type { SourceVolume } from "./source-volumes.js";

/** What hooks have done for a volume. */
export interface Quiescence {
  /** `stops-writes` is checked. `vouches` says that a copy is good whatever is written meanwhile. */
  effect?: "stops-writes" | "vouches";
  /** A hook has made `copy`, which is saved in the place of `folder`. Both start at the volume's top. */
  standIn?: { folder: string; copy: string };
  /** How to get a consistent copy of this volume, if there is a better way than the usual. */
  advice?: string;
}

/** How many there are, and the first few. */
export interface Paths {
  count: number;
  some: string[];
}

export const usualAdvice = "Give its driver a VolumeSnapshotClass, or its pod backup hooks that hold its writes.";

/** `changed` is what changed while live files were read, and is absent for a snapshot. */
export function consistencyOf(changed: Paths | undefined, { effect }: Quiescence): Consistency {
  if (changed && changed.count > 0) return effect === "vouches" ? "frozen" : "live";
  if (effect) return "frozen";
  return changed ? "unchanged" : "snapshot";
}

export function copiedLive(source: SourceVolume, changed: Paths, { advice = usualAdvice }: Quiescence): Problem {
  return {
    code: "volume-changed",
    object: objectOf(source),
    message: `${filesOf(source, changed)} changed while they were copied, so the copy may not be consistent`,
    remedy: `${advice} A policy's \`excludePaths\` leaves out files that do not matter.`,
  };
}

export function freezeDidNotHold(source: SourceVolume, changed: Paths): Problem {
  return {
    code: "freeze-broken",
    object: objectOf(source),
    message: `${filesOf(source, changed)} changed between its pre and post hooks, so the freeze did not hold and the copy may not be consistent`,
    remedy:
      "Make the freeze last until the post hook. If the hooks make such a copy good, set their `allowsWrites`, or annotate the pod pulumi-lifeboat/hooks-allow-writes=true.",
  };
}

/** `2 of its files (a, b)`. */
export function filesOf({ claim, users }: SourceVolume, { count, some }: Paths): string {
  const examples = some.length > 0 ? ` (${listSome(some)}${count > some.length ? ", …" : ""})` : "";
  return `${count} of ${claim ? "its files" : `the files in volume ${users[0]?.volume.name}`}${examples}`;
}
