import { parseQuantity } from "../../base/quantity.js";
import type { StorageClass, Volume } from "../../kube/builtin-kinds.js";
import { volumeFailure } from "../run.js";
import { type FillRequest, isFilledAsDevice, volumeToOverwrite } from "./request.js";

/** Where a claim's data goes: into a new volume of a class, or back into its hand-made one. */
export type FillTarget = { storageClass: StorageClass; substituted: boolean } | { staticVolume: Volume };

const defaultMarks = ["", "beta."].map((stage) => `storageclass.${stage}kubernetes.io/is-default-class`);

/** Of several that are marked, Kubernetes takes the newest. */
export function defaultOf(classes: StorageClass[]): StorageClass | undefined {
  return classes
    .filter(({ metadata }) => defaultMarks.some((mark) => metadata.annotations?.[mark] === "true"))
    .sort((a, b) => (b.metadata.creationTimestamp ?? "").localeCompare(a.metadata.creationTimestamp ?? ""))[0];
}

export function isProvisioning({ provisioner }: StorageClass): boolean {
  return provisioner !== "kubernetes.io/no-provisioner";
}

export function chooseTarget(request: FillRequest, classes: StorageClass[]): FillTarget {
  const { claim, saved, savedVolume, inPlace } = request;
  const overwritten = volumeToOverwrite(request);
  if (overwritten) return { staticVolume: overwritten };
  const wanted = claim.spec.storageClassName;
  const provisioning = classes.filter(isProvisioning);
  const named = provisioning.find(({ metadata }) => metadata.name === wanted);
  if (named && saved.csi && named.provisioner !== saved.csi.driver) {
    throw volumeFailure(
      `its snapshot belongs to the driver ${saved.csi.driver}, and the class ${wanted} to ${named.provisioner}`,
      "Map it to a class of that driver. Backups made with snapshotMoveData restore to any.",
    );
  }
  if (named) return { storageClass: named, substituted: false };

  const wasHandMade = !savedVolume?.metadata.annotations?.["pv.kubernetes.io/provisioned-by"];
  if (saved.files && savedVolume && inPlace && (wasHandMade || savedVolume.spec.local || savedVolume.spec.hostPath))
    return { staticVolume: savedVolume };
  const fitting = provisioning.filter(({ provisioner }) => !saved.csi || provisioner === saved.csi.driver);
  const fallback = defaultOf(fitting) ?? (saved.csi && fitting[0]);
  if (fallback && (wasHandMade || !wanted)) return { storageClass: fallback, substituted: true };
  const message = wanted
    ? `this cluster has no storage class "${wanted}" that makes volumes`
    : "this cluster has no default storage class";
  throw volumeFailure(message, "Create it, or name another in `storageClassMapping` (--storage-class-mappings).");
}

/** Its files are on one node, and it does not say on which. */
export function floats({ spec }: Volume): boolean {
  return Boolean(spec.hostPath) && !spec.nodeAffinity;
}

/** What the claim asks for, or more if the data needs it. `sparse`: holes stay holes. */
export function sizeFor(request: FillRequest, sparse: boolean): string {
  const { claim, saved, savedVolume } = request;
  const asked = claim.spec.resources?.requests?.storage ?? "0";
  const capacity = parseQuantity(savedVolume?.spec.capacity?.storage ?? "") ?? 0;
  const { bytes = 0, diskBytes } = saved.files ?? {};
  const needed = isFilledAsDevice(request)
    ? bytes || capacity
    : roomFor(bytes, sparse ? diskBytes : Math.max(bytes, diskBytes ?? 0), capacity);
  const size = Math.max(saved.csi?.bytes ?? 0, needed);
  return size > (parseQuantity(asked) ?? 0) ? `${Math.ceil(size / 2 ** 20)}Mi` : asked;
}

/** NFS and folders of a node hold more than their capacity says. `bytes` counts holes, and `written` does not. */
function roomFor(bytes: number, written: number | undefined, capacity: number): number {
  // Older backups and Velero's do not say how much is holes, so they get the benefit of the doubt while it is cheap.
  const likely = written ?? Math.min(bytes, Math.max(capacity * 0.95, 10 * 2 ** 30));
  // A file system takes some of a volume for itself.
  return likely > capacity * 0.95 ? likely * 1.2 + 8 * 2 ** 20 : Math.min(capacity, Math.max(bytes, likely) * 1.2);
}
