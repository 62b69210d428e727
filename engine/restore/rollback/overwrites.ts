// Decides how the claims that exist get the backup's data.
import { isDeepStrictEqual } from "node:util";
import { valueAt } from "../../base/field-path.js";
import { controllerOf, qualifiedName } from "../../base/object.js";
import { listSome, type Problem } from "../../base/problem.js";
import { parseQuantity } from "../../base/quantity.js";
import type { SavedVolume } from "../../format/manifest.js";
import { unless } from "../../kube/api-error.js";
import type { Claim, Volume } from "../../kube/builtin-kinds.js";
import type { Cluster } from "../../kube/cluster.js";
import type { KindIndex } from "../../kube/kind-index.js";
import type { RestoreRules } from "../../spec/restore.js";
import { listUsers } from "../../volumes/current-pods.js";
import type { Overwrite } from "../../volumes/fill/request.js";
import { exceedsQuota } from "../../volumes/fill/stage.js";
import type { Fates } from "../plan/claim-fate.js";
import { findExisting } from "../plan/find-existing.js";
import { type Plan, type Step, wantedOf } from "../plan/plan.js";
import type { RestoreRun } from "../run.js";

const ownFinalizers = /^(kubernetes\.io\/pvc-protection|snapshot\.storage\.kubernetes\.io\/)/;

export interface ClaimFacts {
  saved: SavedVolume;
  savedVolume?: Volume;
  wanted: Claim;
  claim: Claim;
  /** The one that it is bound to. */
  volume?: Volume;
}

type Rules = Pick<RestoreRules, "rollback" | "allowExistingVolumeMismatch" | "uploaderConfig">;
type Refusal = Pick<Problem, "code" | "message" | "remedy">;

export function wayFor(facts: ClaimFacts, rules: Rules): Overwrite["way"] | Refusal {
  const { saved, savedVolume, claim, volume } = facts;
  if (!rules.rollback && volume && !rules.allowExistingVolumeMismatch) {
    const isSame = savedVolume ? diskOf(savedVolume) === diskOf(volume) : saved.volume === volume.metadata.name;
    const message = `its volume ${volume.metadata.name} is not the one that was saved, so it keeps its data`;
    const remedy = "To overwrite it all the same, set allowExistingVolumeMismatch (--allow-existing-volume-mismatch).";
    if (!isSame) return { code: "volume-mismatch", message, remedy };
  }
  const obstacle = whyNotInPlace(facts, rules);
  if (!obstacle) return "in-place";
  const isSnapshot = !saved.files && volume;
  if (!rules.rollback && !(isSnapshot && rules.uploaderConfig?.deleteExtraFiles)) {
    return {
      code: "volume-not-filled",
      message: `it keeps its data, because ${obstacle}`,
      remedy: isSnapshot
        ? "With deleteExtraFiles (--delete-extra-files), its volume is replaced by one from the snapshot."
        : "Delete the claim first, or use rollback (--rollback), which replaces it.",
    };
  }
  const foreign = claim.metadata.finalizers?.filter((finalizer) => !ownFinalizers.test(finalizer)) ?? [];
  if (foreign.length === 0) return "replaced";
  const message = `it must be replaced, because ${obstacle}, but it has finalizers (${listSome(foreign)})`;
  return { code: "recreate-refused", message, remedy: "Delete it yourself, or leave its data with restorePVs: false." };
}

function whyNotInPlace({ saved, savedVolume, wanted, claim, volume }: ClaimFacts, rules: Rules): string | undefined {
  if (!volume) return "it is not bound";
  if (!saved.files) return "its data is a snapshot, which cannot be written into a volume";
  const isBlock = ({ spec }: Claim): boolean => spec.volumeMode === "Block";
  if (isBlock(claim) !== isBlock(wanted) || (saved.files.device && !isBlock(claim)))
    return "its volume has another mode than the saved data";
  if (claim.spec.accessModes?.[0] === "ReadOnlyMany") return "its volume is read-only";
  const size = (quantity = "0"): number => parseQuantity(quantity) ?? 0;
  const [has, had] = [volume, savedVolume].map((each) => size(each?.spec.capacity?.storage)) as [number, number];
  if (has < (saved.files.diskBytes ?? saved.files.bytes ?? 0) && !(had > 0 && has >= had))
    return "its volume is too small";
  const shape = ({ spec }: Claim): unknown[] => [
    spec.accessModes,
    spec.storageClassName ?? claim.spec.storageClassName,
  ];
  const isAnother =
    !isDeepStrictEqual(shape(claim), shape(wanted)) && diskOf(volume) !== (savedVolume && diskOf(savedVolume));
  return rules.rollback && isAnother ? "it has another class or access mode than it had" : undefined;
}

/** The same for two PersistentVolumes that lead to the same data. */
export function diskOf({ metadata, spec }: Volume): string {
  if (spec.csi) return `${spec.csi.driver} ${spec.csi.volumeHandle}`;
  const path = valueAt<string>(spec, "hostPath.path") ?? valueAt<string>(spec, "local.path");
  if (path) return JSON.stringify([path, spec.nodeAffinity]);
  const remote = valueAt<string>(spec, "awsElasticBlockStore.volumeID") ?? valueAt(spec, "nfs");
  return remote ? JSON.stringify(remote, ["server", "path"]) : metadata.name;
}

/** Comes before the claims are compared with the saved ones: one that is replaced needs no comparing. */
export async function planOverwrites(
  run: RestoreRun,
  plan: Plan,
  { fates, served, liveVolumes }: { fates: Fates; served: KindIndex; liveVolumes: Volume[] },
): Promise<void> {
  const steps = [...plan.steps.values()].filter(
    ({ source, action, onlyIfMissing }) =>
      source.resource === "persistentvolumeclaims" && action === "create" && !onlyIfMissing,
  );
  const existing = new Map<Step, Claim>();
  const unknown = await findExisting(run.cluster, steps, served, (step, live) => existing.set(step, live as Claim));
  for (const { target } of unknown)
    plan.problems.error({
      code: "list-denied",
      object: target,
      message: "claims cannot be listed, so it is not known whether it exists",
    });
  const volumes = new Map(liveVolumes.map((volume) => [volume.metadata.name, volume]));

  for (const [step, claim] of existing) {
    const fate = fates.ofClaim(step.source);
    // Stopping its pod would delete it.
    if (fate?.way !== "fill" || claim.metadata.deletionTimestamp || controllerOf(claim)?.kind === "Pod") continue;
    const wanted = wantedOf(plan, step).object as Claim;
    const savedVolume = fates.volumeOf(run.source.items.read(step.source) as Claim);
    const named = volumes.get(claim.spec.volumeName ?? "");
    const volume = named?.spec.claimRef?.uid === claim.metadata.uid ? named : undefined;
    const way =
      claim.status?.phase === "Bound" && !named
        ? {
            code: "volume-not-filled",
            message: "its volume cannot be read",
            remedy: "Grant `list` on persistentvolumes.",
          }
        : wayFor({ saved: fate.saved, savedVolume, wanted, claim, volume }, run.rules);
    const refusal =
      typeof way === "string"
        ? way === "in-place" && (await usedElsewhere(run.cluster, volume as Volume, liveVolumes))
        : way;
    if (refusal) {
      Object.assign(step, { action: "refuse", reason: refusal.message, uid: claim.metadata.uid });
      plan.problems.error({ ...refusal, object: step.target });
      continue;
    }
    step.overwrite = { way: way as Overwrite["way"], claim, volume };
    if (way !== "replaced") continue;
    step.overwrite.makesRoom = await exceedsQuota(run.cluster, wanted);
    Object.assign(step, {
      action: "recreate",
      reason: "it gets a new volume with the saved data",
      uid: claim.metadata.uid,
    });
  }
}

/** Hand-made volumes may lead to one folder, whose other users the run does not stop. */
export async function usedElsewhere(cluster: Cluster, volume: Volume, all: Volume[]): Promise<Refusal | undefined> {
  const others = all.filter((other) => other !== volume && diskOf(other) === diskOf(volume));
  for (const claim of others.flatMap(({ spec }) => spec.claimRef ?? [])) {
    const users = await unless([403], listUsers(cluster, claim.namespace, [claim.name]));
    if (!users) {
      const message = `the claim ${qualifiedName(claim)} leads to the same disk, and it is not known whether a pod uses that`;
      return { code: "list-denied", message, remedy: `Grant \`list\` on pods in ${claim.namespace}.` };
    }
    const message = users[0] && `pod ${qualifiedName(users[0].metadata)} uses the same disk through another claim`;
    if (message) return { code: "volume-in-use", message, remedy: "Stop that pod first." };
  }
  return undefined;
}
