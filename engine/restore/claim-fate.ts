import type { SavedVolume } from "../format/manifest.js";
import { groupBy } from "../spec/collections.js";
import type { Claim, Volume } from "../spec/kinds.js";
import { type ItemRef, qualifiedName } from "../spec/object.js";
import { isCopied, type RestoreJob } from "./job.js";

/** How a claim gets its volume: a new one with the saved data, its old one again, or a new empty one. */
export type ClaimFate =
  { way: "fill"; saved: SavedVolume } | { way: "rebind" } | { way: "empty"; saved?: SavedVolume; wasBound: boolean };

export interface FateFacts {
  claim: Claim;
  volume?: Volume;
  saved?: SavedVolume;
  /** The original may still exist. */
  copied: boolean;
  restoresData: boolean;
}

export function fateOf({ claim, volume, saved, copied, restoresData }: FateFacts): ClaimFate {
  if (restoresData && saved && (saved.files ?? saved.csi ?? saved.ebs)) return { way: "fill", saved };
  const wasBound = Boolean(claim.spec.volumeName) && claim.status?.phase !== "Pending";
  // Under Delete the disk went with the claim. A copy must never get the original's disk.
  const survives = volume && (volume.spec.persistentVolumeReclaimPolicy !== "Delete" || !wasBound);
  return survives && !copied ? { way: "rebind" } : { way: "empty", saved, wasBound };
}

/** Looks up the fates of a source's claims, and the saved volumes of its pods. */
export class Fates {
  private readonly saved: Map<string, SavedVolume[]>;

  constructor(
    private readonly job: RestoreJob,
    private readonly isRestorable: (volume: ItemRef) => boolean = () => true,
  ) {
    this.saved = groupBy(job.source.volumes, ({ namespace, claim, inline, mount }) =>
      inline ? `pod ${namespace}/${mount?.pod}` : `${namespace}/${claim}`,
    );
  }

  ofClaim(name: { namespace?: string; name: string }): ClaimFate | undefined {
    const claim = this.job.source.items.read<Claim>({
      resource: "persistentvolumeclaims",
      namespace: name.namespace,
      name: name.name,
    });
    if (!claim) return undefined;
    const volume = this.isRestorable({ resource: "persistentvolumes", name: claim.spec.volumeName ?? "" })
      ? this.volumeOf(claim)
      : undefined;
    const saved = this.saved.get(qualifiedName(name))?.[0];
    return fateOf({
      claim,
      volume,
      saved,
      copied: isCopied(this.job, name.namespace),
      restoresData: this.job.rules.restorePVs,
    });
  }

  volumeOf(claim: Claim): Volume | undefined {
    return this.job.source.items.read<Volume>({ resource: "persistentvolumes", name: claim.spec.volumeName ?? "" });
  }

  /** The pod's own volumes whose files are to come back. */
  ofPod(name: { namespace?: string; name: string }): SavedVolume[] {
    return this.job.rules.restorePVs
      ? (this.saved.get(`pod ${qualifiedName(name)}`) ?? []).filter(({ files }) => files)
      : [];
  }
}
