import type { KubeObject } from "../../../base/object.js";
import { listSome } from "../../../base/problem.js";
import type { Claim } from "../../../kube/builtin-kinds.js";
import { volumeFailure } from "../../run.js";

interface ClassKeys {
  kind: string;
  /** On a claim, it names the class. */
  ofClaim: string;
  /** A label of the class to use; with the driver's name after it, an annotation of a backup. */
  chosen: string;
  isDefault: string;
  /** Whether a driver's only class is used without being asked for. */
  takesOnly: boolean;
}

const single: ClassKeys = {
  kind: "VolumeSnapshotClass",
  ofClaim: "velero.io/csi-volumesnapshot-class",
  chosen: "velero.io/csi-volumesnapshot-class",
  isDefault: "snapshot.storage.kubernetes.io/is-default-class",
  takesOnly: true,
};

export const groupClassKeys: ClassKeys = {
  kind: "VolumeGroupSnapshotClass",
  ofClaim: "velero.io/csi-volume-group-snapshot-class",
  chosen: "velero.io/csi-volumegroupsnapshot-class",
  isDefault: "groupsnapshot.storage.kubernetes.io/is-default-class",
  takesOnly: false,
};

/** Velero's order of choice. Undefined if the driver has no class, so that another method may apply. */
export function chooseSnapshotClass(
  classes: KubeObject[],
  driver: string,
  claim: Claim,
  { annotations = {}, byPolicy }: { annotations?: Record<string, string>; byPolicy?: string } = {},
  { kind, ofClaim, chosen, isDefault, takesOnly }: ClassKeys = single,
): KubeObject | undefined {
  const ofDriver = classes.filter((candidate) => candidate.driver === driver);
  const named = claim.metadata.annotations?.[ofClaim] ?? byPolicy ?? annotations[`${chosen}_${driver}`];
  if (named) {
    const found = ofDriver.find(({ metadata }) => metadata.name.toLowerCase() === named.toLowerCase());
    if (found) return found;
    const remedy = `Correct ${named === byPolicy ? "the volume policy's snapshotClass" : `the annotation ${ofClaim}`}.`;
    throw volumeFailure(`there is no ${kind} ${named} for the driver ${driver}`, remedy);
  }
  const preferred =
    ofDriver.find(({ metadata }) => metadata.labels?.[chosen] !== undefined) ??
    ofDriver.find(({ metadata }) => metadata.annotations?.[isDefault] === "true");
  if (preferred || !takesOnly) return preferred;
  if (ofDriver.length <= 1) return ofDriver[0];
  const names = listSome(ofDriver.map(({ metadata }) => metadata.name));
  throw volumeFailure(`the driver ${driver} has several ${kind}es (${names})`, `Label one ${chosen}=true.`);
}
