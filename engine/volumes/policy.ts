import { valueAt } from "../base/field-path.js";
import { type Fields, own } from "../base/object.js";
import { parseQuantity } from "../base/quantity.js";
import { type Claim, containersOf, type Pod, type PodVolume, type Volume } from "../kube/builtin-kinds.js";
import { parseCapacityRange, type VolumePolicy, volumeTypes } from "../spec/policy.js";

/** One volume that a backup must decide on: a claim, or a pod's own volume that has none. */
export interface SourceVolume {
  namespace: string;
  /** The claim's name, or `pod/volume`. */
  name: string;
  claim?: Claim;
  volume?: Volume;
  /** The pods that name it, each with its entry for it. */
  users: { pod: Pod; volume: PodVolume }[];
}

/** The object whose `csi`, `nfs` or other such field says what the volume is. */
export function sourceOf({ claim, volume, users }: SourceVolume): Fields {
  return (claim ? volume?.spec : users[0]?.volume) ?? {};
}

export function isMounting({ pod, volume }: SourceVolume["users"][number]): boolean {
  const mounts = containersOf(pod.spec).flatMap(({ volumeMounts = [] }) => volumeMounts);
  return (
    pod.status?.phase === "Running" &&
    !pod.metadata.deletionTimestamp &&
    mounts.some(({ name }) => name === volume.name)
  );
}

export function typeOf(source: Fields): string | undefined {
  return volumeTypes.find((type) => source[type] != null);
}

export function matchesPolicy({ conditions }: VolumePolicy, subject: SourceVolume): boolean {
  const { capacity, storageClass, nfs, csi, volumeTypes: types, pvcLabels, pvcPhase } = conditions;
  const { claim, volume } = subject;
  const source = sourceOf(subject);
  return [
    !capacity || inRange(capacity, volume?.spec.capacity?.storage ?? claim?.spec.resources?.requests?.storage),
    isOneOf(storageClass, volume?.spec.storageClassName ?? claim?.spec.storageClassName),
    isOneOf(types, typeOf(source)),
    isOneOf(pvcPhase, claim?.status?.phase),
    !nfs || hasAll(valueAt(source, "nfs"), nfs),
    !csi || hasAll(valueAt(source, "csi"), { driver: csi.driver }),
    hasAll(valueAt(source, "csi.volumeAttributes") ?? {}, csi?.volumeAttributes, true),
    hasAll(claim?.metadata.labels ?? {}, pvcLabels, true),
  ].every(Boolean);
}

function inRange(range: string, quantity: string | undefined): boolean {
  const [low, high] = parseCapacityRange(range) ?? [0, 0];
  const bytes = parseQuantity(quantity ?? "");
  return bytes !== undefined && bytes >= low && bytes <= high;
}

function isOneOf(wanted: string[] | undefined, value: string | undefined): boolean {
  return !wanted?.length || (value !== undefined && wanted.includes(value));
}

/** An empty wanted value asks for nothing, unless the values are `exact`. */
function hasAll(actual: Fields | undefined, wanted: Record<string, string | undefined> = {}, exact = false): boolean {
  return (
    actual !== undefined &&
    Object.entries(wanted).every(([key, value]) => (!exact && !value) || own(actual, key) === value)
  );
}
