// A claim's old disk may still be in the target, whatever the backup holds or says of it.
import { itemRef, qualifiedName } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Claim, Volume } from "../../kube/builtin-kinds.js";
import { isCopied, type RestoreRun } from "../run.js";
import { readable, readIfSound } from "./readable.js";

/** None for a restore without claims, or a user who may not list them. */
export async function liveVolumesFor({ cluster, source }: RestoreRun): Promise<Volume[]> {
  if (source.items.refs("persistentvolumeclaims").length === 0) return [];
  return (await unless([403], cluster.list<Volume>(endpoints.volumes))) ?? [];
}

/**
 * Finds the volumes that are still their claims' own, or free. Each that the backup lacks, or takes for gone, joins
 * the source's objects, so that the plan reserves it like a saved one. Returns their names.
 */
export function adoptRetainedVolumes(run: RestoreRun, liveVolumes: Volume[]): Set<string> {
  const { items } = run.source;
  const byName = new Map(liveVolumes.map((volume) => [volume.metadata.name, volume]));
  const retained = new Set<string>();
  for (const claim of byName.size > 0 ? readable<Claim>(items, "persistentvolumeclaims") : []) {
    const { namespace = "", name } = claim.metadata;
    const live = byName.get(claim.spec?.volumeName ?? "");
    if (!live || isCopied(run, namespace) || !isFreeFor(live, claim)) continue;
    const ref = itemRef("persistentvolumes", live.metadata);
    const saved = readIfSound<Volume>(items, ref);
    if (saved && saved.spec?.csi?.volumeHandle !== live.spec.csi?.volumeHandle) continue;
    retained.add(ref.name);
    if (saved && saved.spec?.persistentVolumeReclaimPolicy === live.spec.persistentVolumeReclaimPolicy) continue;
    const claimRef = { apiVersion: "v1", kind: "PersistentVolumeClaim", namespace, name };
    items.add(ref, { ...live, spec: { ...live.spec, claimRef } });
  }
  return retained;
}

function isFreeFor({ metadata, spec, status }: Volume, claim: Claim): boolean {
  const isGoing =
    metadata.deletionTimestamp || (status?.phase === "Released" && spec.persistentVolumeReclaimPolicy !== "Retain");
  return (
    !isGoing &&
    status?.phase !== "Failed" &&
    (!spec.claimRef || qualifiedName(spec.claimRef) === qualifiedName(claim.metadata))
  );
}
