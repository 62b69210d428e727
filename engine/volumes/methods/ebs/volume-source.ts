import { valueAt, valuesAt } from "../../../base/field-path.js";
import type { NodeRequirement, Volume } from "../../../kube/builtin-kinds.js";

export const ebsDrivers = { addon: "ebs.csi.aws.com", autoMode: "ebs.csi.eks.amazonaws.com" };
export const zoneLabel = "topology.kubernetes.io/zone";
const zoneKey = /^(topology|failure-domain\.beta)\..*\/zone$/;
const placeKey = /^(topology|failure-domain\.beta)\..*\/(zone|region)$/;

export interface EbsVolume {
  volumeId: string;
  zone?: string;
}

export function isEbsDriver(name: string): boolean {
  return Object.values(ebsDrivers).includes(name);
}

/** Recognises the volumes of both EBS drivers and of the in-tree plugin. */
export function ebsVolumeOf(volume: Volume): EbsVolume | undefined {
  const { csi } = volume.spec;
  const handle =
    csi && isEbsDriver(csi.driver) ? csi.volumeHandle : valueAt<string>(volume, "spec.awsElasticBlockStore.volumeID");
  const volumeId = handle && /vol-[0-9a-f]+/.exec(handle)?.[0];
  if (!volumeId) return undefined;
  const requirements = valuesAt<NodeRequirement>(
    volume,
    "spec.nodeAffinity.required.nodeSelectorTerms[].matchExpressions[]",
  );
  const zone =
    zoneOfLabels(volume.metadata.labels) ??
    requirements.find(({ key, operator }) => zoneKey.test(key) && operator === "In")?.values?.[0] ??
    /^aws:\/\/([^/]+)\//.exec(handle)?.[1];
  return { volumeId, zone };
}

export function zoneOfLabels(labels: Record<string, string> = {}): string | undefined {
  return labels[zoneLabel] ?? Object.entries(labels).find(([key]) => zoneKey.test(key))?.[1];
}

/** `us-east-1` for `us-east-1a`, and for a Local Zone such as `us-east-1-bos-1a`. */
export function regionOfZone(zone: string | undefined): string | undefined {
  return /^[a-z]{2,4}(?:-[a-z]+)+-\d+/.exec(zone ?? "")?.[0];
}

/** Neither driver mounts the other's volumes. */
export function driverAmong(installed: string[], saved: string): string {
  return installed.includes(saved) ? saved : (installed.find(isEbsDriver) ?? saved);
}

/** The saved volume's description, pointed at a new disk in `zone`. */
export function pointedAt(
  saved: Volume,
  { volumeId, zone }: Required<EbsVolume>,
  installedDrivers: string[],
): Pick<Volume, "metadata" | "spec"> {
  const spec = structuredClone(saved.spec);
  spec.nodeAffinity = {
    required: { nodeSelectorTerms: [{ matchExpressions: [{ key: zoneLabel, operator: "In", values: [zone] }] }] },
  };
  const labels = Object.fromEntries(Object.entries(saved.metadata.labels ?? {}).filter(([key]) => !placeKey.test(key)));
  const inTree = spec.awsElasticBlockStore as { fsType?: string } | undefined;
  const savedDriver = spec.csi?.driver ?? ebsDrivers.addon;
  const driver = driverAmong(installedDrivers, savedDriver);
  const staysInTree = inTree && driver === savedDriver;
  if (staysInTree) spec.awsElasticBlockStore = { ...inTree, volumeID: `aws://${zone}/${volumeId}` };
  else {
    delete spec.awsElasticBlockStore;
    spec.csi = { fsType: inTree?.fsType, ...spec.csi, driver, volumeHandle: volumeId };
  }
  // Without this annotation nothing would delete the disk under the Delete policy.
  const annotations = { "pv.kubernetes.io/provisioned-by": staysInTree ? "kubernetes.io/aws-ebs" : driver };
  return { metadata: { name: `pv-${volumeId}`, labels: { ...labels, [zoneLabel]: zone }, annotations }, spec };
}
