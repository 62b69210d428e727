import type { KubeObject } from "../base/object.js";
import type { Claim, Volume } from "../kube/builtin-kinds.js";
import type { VolumeResult } from "../spec/result.js";
import { chooseSnapshotClass } from "./csi/snapshot-class.js";
import { type EbsVolume, ebsVolumeOf } from "./ebs/volume-source.js";
import type { SourceVolume } from "./policy.js";
import type { RequestedMethod } from "./requested-method.js";
import { volumeFailure } from "./run.js";

type Verdict = Pick<VolumeResult, "verdict" | "reason">;

/** How a volume is to be saved. A backup carries it out, and `doctor` foresees the verdict from it. */
export type Method = Verdict &
  (
    | { verdict: "skipped" | "unprotected" | "custom" | "files" }
    | { verdict: "csi-snapshot"; claim: Claim; volume: Volume; snapshotClass: KubeObject }
    | { verdict: "ebs-snapshot"; claim: Claim; volume: Volume; ebsVolume: EbsVolume }
  );

/** What a choice depends on, apart from the volume itself. */
export interface Means {
  /** Asked only for a CSI volume that may be snapshotted. */
  snapshotClasses: () => Promise<KubeObject[]>;
  /** The backup's, which may name a snapshot class. */
  annotations?: Record<string, string>;
  /** Why the volume cannot be saved consistently, if so. */
  spoiled?: string;
}

/** The first method that the settings allow and the cluster offers. It throws where data would be lost. */
export async function chooseMethod(
  { claim, volume }: SourceVolume,
  requested: RequestedMethod,
  means: Means,
): Promise<Method> {
  const reason = `by ${requested.because}`;
  if (requested.method === "skip") return { verdict: "skipped", reason };
  if (claim && !holdsData(claim)) return { verdict: "unprotected", reason: "it is not bound, so it has no data yet" };
  if (means.spoiled) throw volumeFailure(means.spoiled, "Fix the hook and back up again.");
  if (requested.method === "custom") return { verdict: "custom", reason };
  if (claim && !volume) {
    const remedy = "Grant `get` and `list` on persistentvolumes.";
    throw volumeFailure(`its volume ${claim.spec.volumeName} cannot be read`, remedy);
  }

  if (requested.method !== "files" && claim && volume) {
    const driver = volume.spec.csi?.driver;
    const snapshotClass =
      driver && chooseSnapshotClass(await means.snapshotClasses(), driver, claim, means.annotations);
    if (snapshotClass) return { verdict: "csi-snapshot", reason, claim, volume, snapshotClass };
    const ebsVolume = ebsVolumeOf(volume);
    if (ebsVolume) return { verdict: "ebs-snapshot", reason, claim, volume, ebsVolume };
  }
  if (requested.method === "snapshot-or-skip") return { verdict: "skipped", reason };
  if (requested.method === "snapshot") {
    const remedy = "Add a VolumeSnapshotClass for its driver, or use fs-backup.";
    throw volumeFailure(`${requested.because} asks for a snapshot, and nothing can take one`, remedy);
  }
  return { verdict: "files", reason: requested.method === "best" ? "nothing can snapshot it" : reason };
}

function holdsData({ spec, status }: Claim): boolean {
  return Boolean(spec.volumeName) && status?.phase !== "Pending";
}
