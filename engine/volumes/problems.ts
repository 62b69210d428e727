// What a backup reports about a volume, and `doctor` foresees.
import { type ItemRef, itemRef } from "../base/object.js";
import { type LifeboatError, type Problem, problemOf } from "../base/problem.js";
import type { RequestedMethod } from "./requested-method.js";
import { volumeFailure } from "./run.js";
import type { SourceVolume } from "./source-volumes.js";

const skipRemedy =
  "To back up without this data, skip it with a volume policy or snapshotVolumes: false (--snapshot-volumes=false).";

/** Its claim, or else its pod. */
export function objectOf({ claim, users, namespace, name }: SourceVolume): ItemRef {
  return claim
    ? itemRef("persistentvolumeclaims", claim.metadata)
    : itemRef("pods", users[0]?.pod.metadata ?? { namespace, name });
}

/** `fate` ends the sentence that "its data" begins. */
export function unprotected(source: SourceVolume, fate: string, cause: unknown): Problem {
  const { claim, users } = source;
  const { message, remedy } = problemOf(cause, "volume-failed");
  return {
    code: "volume-unprotected",
    object: objectOf(source),
    message: `${claim ? "its data" : `the data in volume ${users[0]?.volume.name}`} ${fate}: ${message}`,
    remedy: [remedy, skipRemedy].filter(Boolean).join(" "),
  };
}

export function noPlugin({ because }: RequestedMethod): LifeboatError {
  return volumeFailure(
    `${because} leaves it to a plugin, and none saved it`,
    "Name that plugin in `plugins` (--plugin).",
  );
}
