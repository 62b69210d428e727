import { endpoints } from "../../kube/api-kind.js";
import type { Claim, Volume } from "../../kube/builtin-kinds.js";
import { type Cluster, isGone, type Name } from "../../kube/cluster.js";
import { type NamespacedUndo, removal, type Undo } from "./undo.js";

/** A temporary claim in the engine's namespace, through which a mover reads or fills a volume. */
export interface StagingClaim extends NamespacedUndo {
  /** Its volume was not made for it, and goes back to this claim. */
  lentBy?: Name;
}

export const claimUndo = removal<StagingClaim>("claim", (undo, { cluster }) =>
  discardStagingClaim(cluster, undo, undo.lentBy),
);
export const volumeUndo = removal<Undo>("volume", ({ name }, { cluster }) => discardUnclaimedVolume(cluster, name));

async function discardStagingClaim(cluster: Cluster, name: Name, lentBy?: Name): Promise<() => Promise<boolean>> {
  const claim = await cluster.get<Claim>(endpoints.claims, name);
  // A volume that was just provisioned exists before its claim names it.
  const volumeName = claim?.spec.volumeName ?? `pvc-${claim?.metadata.uid}`;
  const volume = claim && (await cluster.get<Volume>(endpoints.volumes, { name: volumeName }));
  const { claimRef } = volume?.spec ?? {};
  const held = volume && claimRef?.name === name.name && claimRef.namespace === name.namespace ? volume : undefined;
  if (held) {
    const spec = lentBy ? { claimRef: reservedFor(lentBy) } : { persistentVolumeReclaimPolicy: "Delete" };
    await cluster.patch(endpoints.volumes, held.metadata, { spec });
  }
  await cluster.delete(endpoints.claims, name);
  return async () =>
    (await isGone(cluster, endpoints.claims, name)) &&
    (!held || !!lentBy || isGone(cluster, endpoints.volumes, held.metadata));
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
