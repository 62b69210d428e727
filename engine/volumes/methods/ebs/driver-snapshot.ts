// The handle of an EBS driver's snapshot is an EBS snapshot's id, so EC2 can restore what the cluster's driver cannot.
import type { CsiData, EbsData, SavedVolume } from "../../../format/manifest.js";
import { unless } from "../../../kube/api-error.js";
import { endpoints } from "../../../kube/api-kind.js";
import type { Cluster } from "../../../kube/cluster.js";
import type { FillRequest, FillRun } from "../../fill/request.js";
import { volumeFailure, type VolumeRun } from "../../run.js";
import { storageClassNamed } from "../../storage-class.js";
import { eksClusterName } from "./cluster-name.js";
import { autoModeTag } from "./tags.js";
import { driverAmong, ebsDrivers, ebsVolumeOf, isEbsDriver, regionOfZone, zoneOfLabels } from "./volume-source.js";

/** The snapshot as EC2 knows it, if it is in another region than the cluster, or its driver is not there. */
export async function beyondDriver({ cluster, access }: VolumeRun, csi: CsiData): Promise<EbsData | undefined> {
  const ebs = asEbsData(csi);
  if (!ebs) return undefined;
  const nodes = (await unless([403], cluster.list(endpoints.nodes, { metadataOnly: true }))) ?? [];
  const regions = nodes.map(({ metadata }) => regionOfZone(zoneOfLabels(metadata.labels)));
  const [home, here] = [regionOfZone(csi.zone), regions.find(Boolean) ?? access.ebs?.region];
  if (home && here && home !== here) return ebs;
  return (await driverFor(cluster, csi)) === csi.driver ? undefined : ebs;
}

async function driverFor(cluster: Cluster, csi: CsiData): Promise<string> {
  const installed = (await unless([403], cluster.list(endpoints.csiDrivers))) ?? [];
  return driverAmong(
    installed.map(({ metadata }) => metadata.name),
    csi.driver,
  );
}

export async function byWayOfEc2(
  run: FillRun,
  { saved, savedVolume, claim }: FillRequest,
): Promise<SavedVolume | undefined> {
  const csi = saved.csi && savedVolume && { zone: ebsVolumeOf(savedVolume)?.zone, ...saved.csi };
  const ebs = csi && asEbsData(csi);
  if (!ebs) return undefined;
  const { provisioner = await driverFor(run.cluster, csi), parameters } =
    (await storageClassNamed(run.movers, claim.spec.storageClassName)) ?? {};
  if (!isEbsDriver(provisioner)) return undefined;
  const isNeeded =
    provisioner !== csi.driver || (await beyondDriver(run, csi)) || (await isBarredInAutoMode(run, csi, ebs));
  if (!isNeeded) return undefined;
  if (provisioner === ebsDrivers.autoMode && !(await eksClusterName(run))) {
    throw volumeFailure(
      "Auto Mode attaches only volumes that are tagged with the cluster's name, which is unknown",
      "Set `ebs.clusterName` (--ebs-cluster-name).",
    );
  }
  run.journal.note(`restoring ${ebs.snapshotId} through EC2, since this cluster's driver cannot use it`);
  return { ...saved, csi: undefined, ebs: { ...ebs, ...diskOfClass(parameters, csi.bytes) } };
}

function asEbsData({ driver, snapshotHandle, zone }: CsiData): EbsData | undefined {
  return isEbsDriver(driver) && snapshotHandle.startsWith("snap-") ? { snapshotId: snapshotHandle, zone } : undefined;
}

/** AmazonEKSBlockStoragePolicyV2 lets the driver restore only the snapshots that carry its own cluster's name. */
async function isBarredInAutoMode(run: VolumeRun, { driver }: CsiData, ebs: EbsData): Promise<boolean> {
  const name = driver === ebsDrivers.autoMode && (await eksClusterName(run));
  if (!name) return false;
  // Without a way to EC2, the driver is the only one to try.
  const tags = await (await import("./snapshot-state.js")).ebsSnapshotTags(run.access, ebs).catch(() => undefined);
  return tags !== undefined && tags[autoModeTag] !== name;
}

/** What the driver would make for a StorageClass, whose parameters it takes in any case. */
export function diskOfClass(parameters: Record<string, string> = {}, bytes = 0): Omit<EbsData, "snapshotId"> {
  const given = Object.fromEntries(Object.entries(parameters).map(([key, value]) => [key.toLowerCase(), value]));
  const type = given.type ?? "gp3";
  const bySize = Number(given.iopspergb) * Math.ceil(bytes / 2 ** 30);
  const [least, most] = type === "gp3" ? [3000, 16_000] : [100, 64_000];
  return {
    type,
    iops: Number(given.iops) || (bySize ? Math.min(Math.max(bySize, least), most) : undefined),
    throughput: Number(given.throughput) || undefined,
    kmsKeyId: given.kmskeyid,
  };
}
