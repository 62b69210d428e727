// The image of a file system is written to a block volume. A volume's mode cannot change, so its disk gets a new one.
import { pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { removeMarks } from "../../base/object.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Volume } from "../../kube/builtin-kinds.js";
import { isGone } from "../../kube/cluster.js";
import { volumeFailure } from "../run.js";
import type { FillRun, Stage } from "./request.js";

/** The filled volume, or one for the same disk if its claim asks for a file system and it was filled as a device. */
export async function inClaimsMode(run: FillRun, { request, staging, volume }: Stage): Promise<Volume> {
  const { claim, saved, savedVolume } = request;
  if (!saved.files?.device || claim.spec.volumeMode === "Block") return volume;
  const { cluster, ledger, access, signal } = run;
  const { name, labels, annotations } = volume.metadata;
  const metadata = { name: `${name}-fs`, labels, annotations: { ...annotations } };
  removeMarks(metadata, "pv.kubernetes.io/bound-by-controller");
  const { csi } = volume.spec;
  const spec = {
    ...volume.spec,
    volumeMode: "Filesystem",
    csi: csi && { ...csi, fsType: saved.files.fsType ?? savedVolume?.spec.csi?.fsType },
    claimRef: { namespace: staging.namespace, name: staging.name },
  };
  // In this order, whatever a killed run leaves still has a volume through which its disk is deleted.
  await ledger.expect({ type: "volume", name: metadata.name });
  const made = await cluster.ensure<Volume>(endpoints.volumes, {
    apiVersion: "v1",
    kind: "PersistentVolume",
    metadata,
    spec,
  });
  await cluster.patch(endpoints.volumes, { name }, { spec: { persistentVolumeReclaimPolicy: "Retain" } });
  await cluster.delete(endpoints.volumes, { name });
  await cluster.delete(endpoints.claims, staging);
  // While the old one exists, cleaning up after it would delete the disk.
  if (
    await pollUntil(() => isGone(cluster, endpoints.volumes, { name }), milliseconds(access.csiSnapshotTimeout), signal)
  )
    return made;
  throw volumeFailure(
    `the block volume ${name}, through which it was filled, did not go within ${access.csiSnapshotTimeout}`,
    "Check that its driver detaches it.",
  );
}
