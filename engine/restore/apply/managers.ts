import { type Fields, isFields, type ManagedFieldsEntry } from "../../base/object.js";

/** Writes what no saved manager can be named for, until the saved ones are put back. */
export const ownManager = "lifeboat";

// Admission fills in fields of these once, on create. A manager that applied those would remove them again.
const filledOnCreate = [
  "pods",
  "jobs.batch",
  "persistentvolumeclaims",
  "persistentvolumes",
  "ingresses.networking.k8s.io",
];

export interface Authorship {
  fieldManager: string;
  byApply: boolean;
  /** The one write does not give the fields back to their managers, so a second must. */
  needsSecondWrite: boolean;
}

export const inTwoWrites: Authorship = { fieldManager: ownManager, byApply: false, needsSecondWrite: true };

export function authorshipOf(resource: string, saved: ManagedFieldsEntry[] = []): Authorship {
  const [only, ...others] = saved.filter(({ subresource }) => subresource !== "status");
  const byApply = only?.operation === "Apply";
  const isSimple =
    only?.manager && others.length === 0 && !only.subresource && !(byApply && filledOnCreate.includes(resource));
  return isSimple
    ? { fieldManager: only.manager ?? "", byApply, needsSecondWrite: false }
    : { ...inTwoWrites, needsSecondWrite: only !== undefined };
}

/** The saved managers, with each owner's new UID in place of its old one. */
export function managersFor(
  saved: ManagedFieldsEntry[],
  newUids: Map<string, string>,
  withStatus: boolean,
): ManagedFieldsEntry[] {
  return structuredClone(saved.filter(({ subresource }) => withStatus || subresource !== "status")).map((entry) => {
    const metadata = entry.fieldsV1?.["f:metadata"];
    if (!isFields(metadata) || !isFields(metadata["f:ownerReferences"])) return entry;
    const renamed = Object.entries(metadata["f:ownerReferences"]).flatMap(([key, value]): [string, unknown][] => {
      const uid = key.startsWith("k:") && newUids.get(String((JSON.parse(key.slice(2)) as Fields).uid));
      return key === "." ? [[key, value]] : uid ? [[`k:${JSON.stringify({ uid })}`, value]] : [];
    });
    metadata["f:ownerReferences"] = Object.fromEntries(renamed);
    return entry;
  });
}
