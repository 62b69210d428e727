import { unique } from "../../base/collections.js";
import { pollUntil } from "../../base/concurrency.js";
import { itemRef, removeMarks } from "../../base/object.js";
import { messageOf } from "../../base/problem.js";
import { endpoints } from "../../kube/api-kind.js";
import { type Claim, claimNamesOf, type Pod, type StorageClass, type Volume } from "../../kube/builtin-kinds.js";
import type { Cluster } from "../../kube/cluster.js";
import { reservedFor, type StagingClaim } from "../cleanup/staging-disposal.js";
import type { Undo } from "../cleanup/undo.js";
import { checkUnused } from "../current-pods.js";
import { methodHolding } from "../methods/index.js";
import { provision } from "../provision.js";
import { volumeFailure } from "../run.js";
import { expectStagingClaim } from "../staging.js";
import { inClaimsMode } from "./device-image.js";
import { chosenPolicyOf } from "./reclaim-policy.js";
import {
  claimAddress,
  type Filled,
  type FillRequest,
  type FillRun,
  isFilledAsDevice,
  type Stage,
  volumeToOverwrite,
} from "./request.js";
import { sizeFor } from "./target.js";

/** Takes a hand-made volume for the time of its fill. Both of these add what they make to `made`, for the caller to settle. */
export async function stageLent(run: FillRun, request: FillRequest, saved: Volume, made: Undo[]): Promise<Stage> {
  const staging = await expectStagingClaim(run, { lentBy: claimAddress(request), volumeName: saved.metadata.name });
  made.unshift(staging);
  return { request, staging, volume: await lend(run, saved, staging) };
}

/**
 * Takes a volume from its claim for the time of its fill. The claim is Lost meanwhile, and no kubelet mounts it, so a
 * pod that is not using it now cannot begin to.
 */
export async function stageBound(run: FillRun, request: FillRequest, volume: Volume, made: Undo[]): Promise<Stage> {
  const { cluster } = run;
  const owner = { ...claimAddress(request), uid: request.existing?.claim.metadata.uid };
  const live = await cluster.get<Volume>(endpoints.volumes, volume.metadata);
  if (!live || live.spec.claimRef?.uid !== owner.uid)
    throw volumeFailure("it has lost its volume since the plan was made");
  await checkUnused(cluster, owner);
  const reclaimPolicy = live.spec.persistentVolumeReclaimPolicy;
  const staging = await expectStagingClaim(run, { lentBy: owner, volumeName: live.metadata.name, reclaimPolicy });
  made.unshift(staging);
  // Retained, so that it outlives the temporary claim whoever deletes that.
  const spec = { claimRef: reservedFor(staging), persistentVolumeReclaimPolicy: "Retain" };
  await cluster.patch(endpoints.volumes, live.metadata, { metadata: { uid: live.metadata.uid }, spec });
  await checkUnused(cluster, owner);
  return { request, staging, volume: live };
}

/** `nodes` steer the provisioner, and `pods` are those of the claim's namespace. */
export async function stageNew(
  run: FillRun,
  request: FillRequest,
  { storageClass, substituted }: { storageClass: StorageClass; substituted: boolean },
  { nodes, pods }: { nodes: string[]; pods: Pod[] },
  made: Undo[],
): Promise<Stage & { node?: string }> {
  const { claim, saved } = request;
  const storageClassName = storageClass.metadata.name;
  if (substituted) {
    const message = `its old volume was made by hand and cannot be used here, so it gets a new one of the class ${storageClassName}`;
    run.journal.warn({
      code: "volume-class-changed",
      object: itemRef("persistentvolumeclaims", claim.metadata),
      message,
    });
  }
  // It would start on the empty volume the moment that a claim of its name was bound.
  const waiting = pods.find((pod) => claimNamesOf(pod).includes(claim.metadata.name));
  if (waiting && Object.values(storageClass.parameters ?? {}).some((value) => /\bpvc\.name\b/i.test(value))) {
    throw volumeFailure(
      `the class ${storageClassName} goes by a claim's name, and pod ${waiting.metadata.name} would take a claim of that name before it is filled`,
      "Stop that pod, and restore again.",
    );
  }

  const filler = methodHolding(saved)?.fill;
  const source = await filler?.dataSource?.(run, request);
  if (source) made.push(source.undo);
  const staging = await expectStagingClaim(run);
  made.unshift(staging);
  const { accessModes = [], volumeMode, volumeAttributesClassName } = claim.spec;
  const spec = {
    // A volume that is read-only for its application must still take the files. It is mounted by its first mode.
    accessModes:
      filler?.write && accessModes[0] === "ReadOnlyMany" ? unique(["ReadWriteOnce", ...accessModes]) : accessModes,
    volumeMode: isFilledAsDevice(request) ? "Block" : volumeMode,
    volumeAttributesClassName,
    storageClassName,
    dataSource: source?.dataSource,
    resources: { requests: { storage: sizeFor(request, run.download.sparse) } },
  };
  const isNameTaken = waiting ?? (request.existing && !request.existing.makesRoom);
  const metadata = isNameTaken ? { ...claim.metadata, name: staging.name } : claim.metadata;
  const { volume, node } = await provision(run, { metadata, spec }, nodes, staging);
  return { request, staging, volume, node };
}

/** Takes the volume from its temporary claim and keeps it for the real one, in one write. */
export async function handOver(run: FillRun, stage: Stage): Promise<Filled> {
  const { request, staging } = stage;
  const volume = await inClaimsMode(run, stage);
  const { name } = volume.metadata;
  const { savedVolume } = request;
  const binding = { volumeName: name, storageClassName: volume.spec.storageClassName ?? "" };
  if (volumeToOverwrite(request)) return binding;
  const keepsPolicy = staging.lentBy ?? savedVolume?.spec.storageClassName === volume.spec.storageClassName;
  const persistentVolumeReclaimPolicy = run.disposable
    ? "Delete"
    : keepsPolicy
      ? savedVolume && chosenPolicyOf(savedVolume)
      : undefined;
  const labels = Object.entries(savedVolume?.metadata.labels ?? {}).filter(
    ([key]) => !/(^|\.)kubernetes\.io\//.test(key),
  );
  const accessModes = staging.lentBy ? undefined : request.claim.spec.accessModes;
  const spec = { claimRef: reservedFor(claimAddress(request)), persistentVolumeReclaimPolicy, accessModes };
  await run.cluster.patch(endpoints.volumes, { name }, { metadata: { labels: Object.fromEntries(labels) }, spec });
  // The old claim of one that is replaced may still take its room.
  if (!staging.lentBy && (!request.existing || request.existing.makesRoom)) await awaitAdmission(run, request.claim);
  return binding;
}

/** A quota goes on counting the provisional claim for a moment. Any other refusal is for the real write to report. */
export async function awaitAdmission(
  { cluster, signal }: Pick<FillRun, "cluster" | "signal">,
  claim: Claim,
): Promise<void> {
  await pollUntil(async () => !(await exceedsQuota(cluster, claim)), 15_000, signal);
}

export function exceedsQuota(cluster: Cluster, claim: Claim): Promise<boolean> {
  return cluster.create(endpoints.claims, claim, { dryRun: true }).then(
    () => false,
    (error: unknown) => messageOf(error).includes("exceeded quota"),
  );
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
