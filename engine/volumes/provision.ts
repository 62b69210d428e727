// Provisioners read a claim's namespace, name, labels and annotations, so a volume is asked for by a claim that has
// the real one's. That claim lasts only until it is bound: pods must not find it while its volume is empty.
import { type ObjectMeta, removeMarks } from "../base/object.js";
import { marks } from "../format/marks.js";
import { endpoints } from "../kube/api-kind.js";
import type { Claim, Volume } from "../kube/builtin-kinds.js";
import { isGone, type Name } from "../kube/cluster.js";
import { type ProvisionalClaim, provisionalClaimUndo, reservedFor } from "./cleanup/staging-disposal.js";
import type { Undo } from "./cleanup/undo.js";
import { volumeFailure, type VolumeRun } from "./run.js";
import { awaitBound } from "./staging.js";

const selectedNode = "volume.kubernetes.io/selected-node";

export interface Provisioned {
  volume: Volume;
  node?: string;
  /** Deletes the volume, unless the claim that it is kept for has come. */
  undo: Undo;
}

/** Has a volume made, for the first of `nodes` that has room if there are any, and keeps it for the claim `keeper`. */
export async function provision(
  run: VolumeRun,
  { metadata: wanted, spec }: { metadata: ObjectMeta; spec: Claim["spec"] },
  nodes: string[],
  keeper: Name,
): Promise<Provisioned> {
  const { cluster, ledger } = run;
  const name = { namespace: wanted.namespace ?? "", name: wanted.name };
  const metadata = { ...name, labels: { ...wanted.labels, ...ledger.labels }, annotations: { ...wanted.annotations } };
  removeMarks(
    metadata,
    "pv.kubernetes.io/*",
    "volume.kubernetes.io/*",
    "volume.beta.kubernetes.io/storage-provisioner",
  );
  const untried = [...nodes];
  let node = untried.shift();
  if (node) metadata.annotations = { ...metadata.annotations, [selectedNode]: node };

  const claimUndo = await ledger.expect<ProvisionalClaim>({
    type: provisionalClaimUndo.type,
    ...name,
    runId: ledger.runId,
  });
  let provisioned: Provisioned;
  try {
    const claim = await cluster.ensure<Claim | undefined>(endpoints.claims, {
      apiVersion: "v1",
      kind: "PersistentVolumeClaim",
      metadata,
      spec,
    });
    if (claim?.metadata.labels?.[marks.run] !== ledger.runId)
      throw volumeFailure(
        "something created it during the restore",
        "Stop what makes it, delete it, and restore again.",
      );
    const volume = await awaitBound(run, name, async (pending) => {
      // A provisioner that has no room there takes the annotation off, as it would for the scheduler.
      if (!node || pending.metadata.annotations?.[selectedNode]) return;
      node = untried.shift();
      if (!node) throw volumeFailure("its storage class has no room on any node that fits its pod");
      await cluster.patch(endpoints.claims, name, { metadata: { annotations: { [selectedNode]: node } } });
    });
    const undo = await ledger.expect({ type: "volume", name: volume.metadata.name });
    await cluster.patch(endpoints.volumes, volume.metadata, { spec: { claimRef: reservedFor(keeper) } });
    provisioned = { volume, node, undo };
  } finally {
    await ledger.settle(claimUndo);
  }
  if (await isGone(cluster, endpoints.claims, name)) return provisioned;
  throw volumeFailure(
    "a pod or a controller took its claim before the volume was filled",
    "Stop it, delete the claim, and restore again.",
  );
}
