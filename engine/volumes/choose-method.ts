import type { Claim } from "../kube/builtin-kinds.js";
import type { VolumeResult } from "../spec/result.js";
import { volumeMethods } from "./methods/index.js";
import type { SaveContext, SavePlan, Saver, VolumeMethod } from "./methods/method.js";
import type { RequestedMethod } from "./requested-method.js";
import { volumeFailure } from "./run.js";
import type { SourceVolume } from "./source-volumes.js";

/** How a volume is to be saved. A backup carries it out, and `doctor` foresees the verdict from it. */
export interface Choice extends Pick<VolumeResult, "verdict" | "reason"> {
  /** Absent where no method of ours has anything to do. */
  plan?: SavePlan;
}

export type Savers = Map<VolumeMethod, Saver>;

export function saversFor(context: SaveContext): Savers {
  return new Map(volumeMethods.map((method) => [method, method.saver(context)]));
}

/**
 * The first method that the settings allow and the cluster offers. It throws where data would be lost.
 * `spoiled` says why the volume cannot be saved consistently, if so.
 */
export async function chooseMethod(
  source: SourceVolume,
  requested: RequestedMethod,
  savers: Savers,
  spoiled?: string,
): Promise<Choice> {
  const { claim, volume } = source;
  const reason = `by ${requested.because}`;
  if (requested.method === "skip") return { verdict: "skipped", reason };
  if (claim && !holdsData(claim)) return { verdict: "unprotected", reason: "it is not bound, so it has no data yet" };
  if (spoiled) throw volumeFailure(spoiled, "Fix the hook and back up again.");
  if (requested.method === "custom") return { verdict: "custom", reason };
  if (claim && !volume) {
    const remedy = "Grant `get` and `list` on persistentvolumes.";
    throw volumeFailure(`its volume ${claim.spec.volumeName} cannot be read`, remedy);
  }

  const wanted = requested.method === "files" ? "files" : "snapshot";
  for (const [{ kind, verdict }, saver] of savers) {
    const plan = kind === wanted || requested.method === "best" ? await saver(source, requested.parameters) : undefined;
    if (plan) return { verdict, plan, reason: kind === wanted ? reason : "nothing can snapshot it" };
  }
  if (requested.method === "snapshot-or-skip") return { verdict: "skipped", reason };
  const remedy = "Add a VolumeSnapshotClass for its driver, or use fs-backup.";
  throw volumeFailure(`${requested.because} asks for a snapshot, and nothing can take one`, remedy);
}

function holdsData({ spec, status }: Claim): boolean {
  return Boolean(spec.volumeName) && status?.phase !== "Pending";
}
