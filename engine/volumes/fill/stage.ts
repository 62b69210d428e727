import { itemRef, removeMarks } from "../../base/object.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Volume } from "../../kube/builtin-kinds.js";
import { reservedFor, type StagingClaim } from "../cleanup/staging-disposal.js";
import type { Undo } from "../cleanup/undo.js";
import { methodHolding } from "../methods/index.js";
import { volumeFailure } from "../run.js";
import { awaitBound, bindsLate, createStagingClaim, expectStagingClaim } from "../staging.js";
import { claimAddress, type Filled, type FillRequest, type FillRun, type Stage } from "./request.js";
import { type FillTarget, sizeFor } from "./target.js";

/** Adds what it makes to `made`, for the caller to settle. `node` steers a class that binds at once. */
export async function stage(
  run: FillRun,
  request: FillRequest,
  target: FillTarget,
  made: Undo[],
  node?: string,
): Promise<Stage> {
  const { claim, saved } = request;
  const { accessModes, volumeMode, volumeAttributesClassName } = claim.spec;
  if ("staticVolume" in target) {
    const staging = await expectStagingClaim(run, claimAddress(request));
    made.unshift(staging);
    const { metadata, spec } = await lend(run, target.staticVolume, staging);
    await createStagingClaim(run, staging, {
      accessModes,
      volumeMode,
      volumeName: metadata.name,
      storageClassName: spec.storageClassName ?? "",
      resources: claim.spec.resources,
    });
    return { request, staging, late: false };
  }

  const { storageClass } = target;
  const storageClassName = storageClass.metadata.name;
  const imported = await methodHolding(saved)?.fill.dataSource?.(run, request, storageClass);
  if (imported) made.push(imported.undo);
  if (target.substituted) {
    const message = `its old volume was made by hand and cannot be used here, so it gets a new one of the class ${storageClassName}`;
    run.journal.warn({
      code: "volume-class-changed",
      object: itemRef("persistentvolumeclaims", claim.metadata),
      message,
    });
  }
  const staging = await expectStagingClaim(run);
  made.unshift(staging);
  const late = bindsLate(storageClass);
  // A volume that is read-only for its application must still take the files.
  const writable =
    saved.files && accessModes?.every((mode) => mode === "ReadOnlyMany")
      ? [...accessModes, "ReadWriteOnce"]
      : accessModes;
  const spec = {
    accessModes: writable,
    volumeMode,
    volumeAttributesClassName,
    storageClassName,
    dataSource: imported?.dataSource,
  };
  const steering = node && !late ? { "volume.kubernetes.io/selected-node": node } : undefined;
  await createStagingClaim(run, staging, { ...spec, resources: { requests: { storage: sizeFor(request) } } }, steering);
  return { request, staging, late };
}

/** Takes the volume from its temporary claim and keeps it for the real one, in one write. */
export async function handOver(run: FillRun, { request, staging }: Stage): Promise<Filled> {
  const volume = await awaitBound(run, staging);
  const { name } = volume.metadata;
  if (!staging.lentBy) await run.ledger.expect({ type: "volume", name });
  const { savedVolume } = request;
  const keepsPolicy = staging.lentBy ?? savedVolume?.spec.storageClassName === volume.spec.storageClassName;
  const persistentVolumeReclaimPolicy = run.disposable
    ? "Delete"
    : keepsPolicy
      ? savedVolume?.spec.persistentVolumeReclaimPolicy
      : undefined;
  const labels = Object.entries(savedVolume?.metadata.labels ?? {}).filter(
    ([key]) => !/(^|\.)kubernetes\.io\//.test(key),
  );
  const spec = { claimRef: reservedFor(claimAddress(request)), persistentVolumeReclaimPolicy };
  await run.cluster.patch(endpoints.volumes, { name }, { metadata: { labels: Object.fromEntries(labels) }, spec });
  return { volumeName: name, storageClassName: volume.spec.storageClassName ?? "" };
}

/** Brings back a hand-made volume, or takes the one that is still there, for a temporary claim. */
async function lend({ cluster }: FillRun, saved: Volume, staging: StagingClaim): Promise<Volume> {
  const { name, labels, annotations } = saved.metadata;
  const live = await cluster.get<Volume>(endpoints.volumes, { name });
  if (!live) {
    const metadata = { name, labels, annotations: { ...annotations } };
    removeMarks(metadata, "pv.kubernetes.io/bound-by-controller");
    const spec = { ...saved.spec, claimRef: { namespace: staging.namespace, name: staging.name } };
    return cluster.ensure<Volume>(endpoints.volumes, { apiVersion: "v1", kind: "PersistentVolume", metadata, spec });
  }
  const { claimRef } = live.spec;
  const isForUs =
    !claimRef || (claimRef.namespace === staging.lentBy?.namespace && claimRef.name === staging.lentBy.name);
  if (!isForUs)
    throw volumeFailure(
      `its volume ${name} now belongs to the claim ${claimRef.namespace}/${claimRef.name}`,
      "Name another class in `storageClassMapping`.",
    );
  const patch = {
    metadata: { resourceVersion: live.metadata.resourceVersion },
    spec: { claimRef: reservedFor(staging) },
  };
  return (await cluster.patch(endpoints.volumes, { name }, patch)) as Volume;
}
