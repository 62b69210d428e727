import type { KubeObject } from "../../../base/object.js";
import { listSome } from "../../../base/problem.js";
import type { Claim } from "../../../kube/builtin-kinds.js";
import { volumeFailure } from "../../run.js";

const classKey = "velero.io/csi-volumesnapshot-class";
const defaultKey = "snapshot.storage.kubernetes.io/is-default-class";

/** Velero's order of choice. Undefined if the driver has no class, so that another method may apply. */
export function chooseSnapshotClass(
  classes: KubeObject[],
  driver: string,
  claim: Claim,
  backupAnnotations: Record<string, string> = {},
): KubeObject | undefined {
  const ofDriver = classes.filter((candidate) => candidate.driver === driver);
  const named = claim.metadata.annotations?.[classKey] ?? backupAnnotations[`${classKey}_${driver}`];
  if (named) {
    const found = ofDriver.find(({ metadata }) => metadata.name.toLowerCase() === named.toLowerCase());
    if (found) return found;
    throw volumeFailure(
      `there is no VolumeSnapshotClass ${named} for the driver ${driver}`,
      `Correct the annotation ${classKey}.`,
    );
  }
  const preferred =
    ofDriver.find(({ metadata }) => metadata.labels?.[classKey] !== undefined) ??
    ofDriver.find(({ metadata }) => metadata.annotations?.[defaultKey] === "true");
  if (preferred || ofDriver.length <= 1) return preferred ?? ofDriver[0];
  const names = listSome(ofDriver.map(({ metadata }) => metadata.name));
  throw volumeFailure(
    `the driver ${driver} has several VolumeSnapshotClasses (${names})`,
    `Label one ${classKey}=true.`,
  );
}
