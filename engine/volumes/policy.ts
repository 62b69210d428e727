import { unique } from "../base/collections.js";
import { valueAt } from "../base/field-path.js";
import { type Fields, own } from "../base/object.js";
import { parseQuantity } from "../base/quantity.js";
import type { Claim } from "../kube/builtin-kinds.js";
import { parseCapacityRange, type VolumePolicy } from "../spec/policy.js";
import { sourceOf, type SourceVolume, typeOf } from "./source-volumes.js";

export function matchesPolicy({ conditions }: VolumePolicy, source: SourceVolume): boolean {
  const { capacity, storageClass, nfs, csi, volumeTypes: types, pvcLabels, pvcPhase } = conditions;
  const { claim, volume } = source;
  const backing = sourceOf(source);
  return [
    !capacity || inRange(capacity, volume?.spec.capacity?.storage ?? claim?.spec.resources?.requests?.storage),
    isOneOf(storageClass, volume?.spec.storageClassName ?? claim?.spec.storageClassName),
    isOneOf(types, typeOf(backing)),
    isOneOf(pvcPhase, claim?.status?.phase),
    hasModes(claim, conditions),
    !nfs || hasAll(valueAt(backing, "nfs"), nfs),
    !csi || hasAll(valueAt(backing, "csi"), { driver: csi.driver }),
    hasAll(valueAt(backing, "csi.volumeAttributes") ?? {}, csi?.volumeAttributes, true),
    hasAll(claim?.metadata.labels ?? {}, pvcLabels, true),
  ].every(Boolean);
}

function hasModes(
  claim: Claim | undefined,
  { pvcVolumeMode, pvcAccessModes = [] }: VolumePolicy["conditions"],
): boolean {
  const asSet = (modes: string[] = []): string => unique(modes).sort().join();
  return (
    (!pvcVolumeMode || (!!claim && (claim.spec.volumeMode ?? "Filesystem") === pvcVolumeMode)) &&
    (pvcAccessModes.length === 0 || asSet(pvcAccessModes) === asSet(claim?.spec.accessModes))
  );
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
