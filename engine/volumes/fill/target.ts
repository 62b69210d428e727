import { parseQuantity } from "../../base/quantity.js";
import type { StorageClass, Volume } from "../../kube/builtin-kinds.js";
import { volumeFailure } from "../run.js";
import type { FillRequest } from "./request.js";

/** Where a claim's data goes: into a new volume of a class, or back into its hand-made one. */
export type FillTarget = { storageClass: StorageClass; substituted: boolean } | { staticVolume: Volume };

const defaultMarks = ["", "beta."].map((stage) => `storageclass.${stage}kubernetes.io/is-default-class`);

/** Of several that are marked, Kubernetes takes the newest. */
function defaultOf(classes: StorageClass[]): StorageClass | undefined {
  return classes
    .filter(({ metadata }) => defaultMarks.some((mark) => metadata.annotations?.[mark] === "true"))
    .sort((a, b) => (b.metadata.creationTimestamp ?? "").localeCompare(a.metadata.creationTimestamp ?? ""))[0];
}

export function chooseTarget({ claim, saved, savedVolume, inPlace }: FillRequest, classes: StorageClass[]): FillTarget {
  const wanted = claim.spec.storageClassName;
  const provisioning = classes.filter(({ provisioner }) => provisioner !== "kubernetes.io/no-provisioner");
  const named = provisioning.find(({ metadata }) => metadata.name === wanted);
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

/** What the claim asks for, or more if the data needs it. */
export function sizeFor({ claim, saved, savedVolume }: FillRequest): string {
  const asked = claim.spec.resources?.requests?.storage ?? "0";
  const capacity = parseQuantity(savedVolume?.spec.capacity?.storage ?? "") ?? 0;
  // Sparse files make a volume's files seem larger than it is.
  const needed = Math.max(saved.csi?.bytes ?? 0, Math.min(capacity, (saved.files?.bytes ?? 0) * 1.2));
  return needed > (parseQuantity(asked) ?? 0) ? `${Math.ceil(needed / 2 ** 20)}Mi` : asked;
}
