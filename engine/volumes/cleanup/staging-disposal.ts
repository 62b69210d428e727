import { marks } from "../../format/marks.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { type Claim, claimNamesOf, hasEnded, type Pod, type Volume } from "../../kube/builtin-kinds.js";
import { type Cluster, isGone, type Name } from "../../kube/cluster.js";
import { type NamespacedUndo, removal, type Undo } from "./undo.js";

/** A temporary claim in the engine's namespace, through which a mover reads or fills a volume. */
export interface StagingClaim extends NamespacedUndo {
  /** Its volume was not made for it, and goes back to this claim, which has a UID if it exists meanwhile. */
  lentBy?: Name & { uid?: string };
  /** The one that the lent volume gets back. */
  reclaimPolicy?: string;
  /** The volume that is lent, which is kept for it before it exists. */
  volumeName?: string;
}

/** A claim that only has a volume provisioned. It may have the name of the real claim, which must never be touched. */
export interface ProvisionalClaim extends NamespacedUndo {
  runId: string;
}

export const provisionalClaimUndo = removal<ProvisionalClaim>("provisional-claim", async (undo, { cluster }) => {
  const claim = await cluster.get<Claim>(endpoints.claims, undo);
  if (claim?.metadata.labels?.[marks.run] !== undo.runId) return () => Promise.resolve(true);
  const pods = (await unless([403], cluster.list<Pod>(endpoints.pods, { namespace: undo.namespace }))) ?? [];
  const user = pods.find((pod) => pod.spec.nodeName && !hasEnded(pod) && claimNamesOf(pod).includes(undo.name));
  if (user) throw new Error(`pod ${user.metadata.name} has started on it, and may have written there`);
  return discardStagingClaim(cluster, undo);
});

export const claimUndo = removal<StagingClaim>("claim", (undo, { cluster }) => discardStagingClaim(cluster, undo));
export const volumeUndo = removal<Undo>("volume", ({ name }, { cluster }) => discardUnclaimedVolume(cluster, name));

async function discardStagingClaim(cluster: Cluster, name: StagingClaim): Promise<() => Promise<boolean>> {
  const { lentBy } = name;
  const claim = await cluster.get<Claim>(endpoints.claims, name);
  // A volume that was just provisioned exists before its claim names it.
  const volumeName = name.volumeName ?? claim?.spec.volumeName ?? (claim && `pvc-${claim.metadata.uid}`);
  const volume = volumeName ? await cluster.get<Volume>(endpoints.volumes, { name: volumeName }) : undefined;
  const { claimRef } = volume?.spec ?? {};
  const held = volume && claimRef?.name === name.name && claimRef.namespace === name.namespace ? volume : undefined;
  if (held) {
    const spec = lentBy
      ? {
          claimRef: { ...reservedFor(lentBy), uid: lentBy.uid ?? null },
          persistentVolumeReclaimPolicy: name.reclaimPolicy,
        }
      : { persistentVolumeReclaimPolicy: "Delete" };
    await cluster.patch(endpoints.volumes, held.metadata, { spec });
  }
  if (claim) await cluster.delete(endpoints.claims, claim.metadata);
  // A volume that was only kept for the claim is not released by it, and has an entry of its own.
  const goesAlong = held && claimRef?.uid && !lentBy;
  return async () =>
    (!claim || (await isGone(cluster, endpoints.claims, claim.metadata))) &&
    (!goesAlong || isGone(cluster, endpoints.volumes, held.metadata));
}

/** Deletes a volume that a run filled, unless the claim that it was filled for has come. */
async function discardUnclaimedVolume(cluster: Cluster, name: string): Promise<() => Promise<boolean>> {
  const volume = await cluster.get<Volume>(endpoints.volumes, { name });
  const claimRef = volume?.spec.claimRef;
  const claim = claimRef && (await cluster.get<Claim>(endpoints.claims, claimRef));
  if (!volume || !claimRef || claimRef.uid || claim?.spec.volumeName === name) return () => Promise.resolve(true);
  // A reference to a claim that never existed makes the volume Released, and its driver deletes it.
  const spec = { persistentVolumeReclaimPolicy: "Delete", claimRef: { uid: "00000000-0000-0000-0000-000000000000" } };
  await cluster.patch(
    endpoints.volumes,
    { name },
    { metadata: { resourceVersion: volume.metadata.resourceVersion }, spec },
  );
  return () => isGone(cluster, endpoints.volumes, volume.metadata);
}

/** As a merge patch of `claimRef`: keeps a volume for a claim that does not exist yet. */
export function reservedFor({ namespace, name }: Name): object {
  return { apiVersion: "v1", kind: "PersistentVolumeClaim", namespace, name, uid: null, resourceVersion: null };
}
