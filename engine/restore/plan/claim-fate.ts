import { groupBy } from "../../base/collections.js";
import { type ItemRef, qualifiedName } from "../../base/object.js";
import type { SavedVolume } from "../../format/manifest.js";
import type { Claim, Volume } from "../../kube/builtin-kinds.js";
import { methodHolding } from "../../volumes/methods/index.js";
import { isCopied, type RestoreRun } from "../run.js";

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
  /** Its volume is in the target, and free for it. */
  retained?: boolean;
}

export function fateOf({ claim, volume, saved, copied, restoresData, retained }: FateFacts): ClaimFate {
  if (restoresData && saved && methodHolding(saved)) return { way: "fill", saved };
  const wasBound = Boolean(claim.spec.volumeName) && claim.status?.phase !== "Pending";
  // Under Delete the disk went with the claim. A copy must never get the original's disk.
  const survives = volume && (volume.spec.persistentVolumeReclaimPolicy !== "Delete" || !wasBound);
  return (survives || retained) && !copied ? { way: "rebind" } : { way: "empty", saved, wasBound };
}

/** Looks up the fates of a source's claims, and the saved volumes of its pods. */
export class Fates {
  private readonly saved: Map<string, SavedVolume[]>;

  constructor(
    private readonly run: RestoreRun,
    private readonly isRestorable: (volume: ItemRef) => boolean = () => true,
    private readonly retainedVolumes: ReadonlySet<string> = new Set(),
  ) {
    this.saved = groupBy(run.source.volumes, ({ namespace, claim, inline, mount }) =>
      inline ? `pod ${namespace}/${mount?.pod}` : `${namespace}/${claim}`,
    );
  }

  ofClaim(name: { namespace?: string; name: string }): ClaimFate | undefined {
    const claim = this.run.source.items.read<Claim>({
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
      copied: isCopied(this.run, name.namespace),
      restoresData: this.run.rules.restorePVs,
      retained: this.retainedVolumes.has(claim.spec.volumeName ?? ""),
    });
  }

  volumeOf(claim: Claim): Volume | undefined {
    return this.run.source.items.read<Volume>({ resource: "persistentvolumes", name: claim.spec.volumeName ?? "" });
  }

  /** The pod's own volumes whose files are to come back. */
  ofPod(name: { namespace?: string; name: string }): SavedVolume[] {
    return this.run.rules.restorePVs
      ? (this.saved.get(`pod ${qualifiedName(name)}`) ?? []).filter(({ files }) => files)
      : [];
  }
}
