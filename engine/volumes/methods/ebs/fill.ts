import { unique } from "../../../base/collections.js";
import { endpoints } from "../../../kube/api-kind.js";
import { claimAddress, type Filled, type FillRequest, type FillRun } from "../../fill/request.js";
import { bySelector, fittingNodes, type Placement } from "../../movers/placement.js";
import { volumeFailure } from "../../run.js";
import { storageClassNamed } from "../../storage-class.js";
import { diskOfClass } from "./driver-snapshot.js";
import { isEbsDriver, pointedAt, regionOfZone, zoneLabel, zoneOfLabels } from "./volume-source.js";

/** Makes all the disks of one pod in one zone. */
export async function makeDisks(
  run: FillRun,
  requests: FillRequest[],
  forPods: Placement,
): Promise<{ filled: Map<FillRequest, Filled>; placement: Placement }> {
  const zone = await chooseZone(run, requests[0]?.saved.ebs?.zone, forPods);
  const filled = new Map<FillRequest, Filled>();
  for (const request of requests) filled.set(request, await fillFromEbs(run, request, zone));
  return { filled, placement: bySelector({ matchLabels: { [zoneLabel]: zone } }) };
}

/** The zone that the disks came from if it has a node for their pod, or else another that has. */
async function chooseZone(run: FillRun, savedZone: string | undefined, placement: Placement): Promise<string> {
  const nodes = await run.movers.nodes();
  const zonesOf = (some: typeof nodes): string[] =>
    unique(some.flatMap(({ metadata }) => zoneOfLabels(metadata.labels) ?? [])).sort();
  const fitting = zonesOf(fittingNodes(nodes, placement));
  const zones = fitting.length > 0 ? fitting : zonesOf(nodes);
  const wantedRegion = run.access.ebs?.region;
  // A cluster that scales from no nodes at all will start one where the disk is.
  const staysHome = zones.length === 0 && (!wantedRegion || wantedRegion === regionOfZone(savedZone));
  const zone = savedZone && (zones.includes(savedZone) || staysHome) ? savedZone : zones[0];
  if (zone) return zone;
  throw volumeFailure("no node says which zone its disk should be in", "Add a node first.");
}

async function fillFromEbs(run: FillRun, request: FillRequest, zone: string): Promise<Filled> {
  const { saved, savedVolume, claim } = request;
  if (!saved.ebs || !savedVolume) throw volumeFailure("the backup holds its EBS snapshot but not its PersistentVolume");
  const address = claimAddress(request);
  const tags = {
    "kubernetes.io/created-for/pvc/namespace": address.namespace,
    "kubernetes.io/created-for/pvc/name": address.name,
  };
  const shared = claim.spec.volumeMode === "Block" && claim.spec.accessModes?.includes("ReadWriteMany") === true;
  const storageClass = await storageClassNamed(run.movers, claim.spec.storageClassName);
  const ofClass = storageClass && isEbsDriver(storageClass.provisioner) ? storageClass : undefined;
  const { restoreEbsDisk } = await import("./restore.js");
  const { kmsKeyId } = diskOfClass(ofClass?.parameters);
  const { volumeId, undo } = await restoreEbsDisk(run, saved.ebs, { zone, tags, shared, kmsKeyId });
  const drivers = ofClass
    ? [ofClass.provisioner]
    : (await run.cluster.list(endpoints.csiDrivers)).map(({ metadata }) => metadata.name);
  const { metadata, spec } = pointedAt(savedVolume, { volumeId, zone }, drivers);
  const storageClassName = claim.spec.storageClassName ?? spec.storageClassName ?? "";
  const policy = run.disposable && { persistentVolumeReclaimPolicy: "Delete" };
  // From here the disk is the PersistentVolume's: in doubt it leaks, which is better than losing one in use.
  await run.ledger.drop(undo);
  await run.ledger.expect({ type: "volume", name: metadata.name });
  try {
    const volume = {
      apiVersion: "v1",
      kind: "PersistentVolume",
      metadata,
      spec: { ...spec, storageClassName, claimRef: address, ...policy },
    };
    await run.cluster.forCleanup().ensure(endpoints.volumes, volume);
  } catch (error) {
    await run.ledger.settle(undo);
    throw error;
  }
  return { volumeName: metadata.name, storageClassName };
}
