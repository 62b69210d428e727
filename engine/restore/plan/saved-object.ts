import {
  isFields,
  type ItemRef,
  type KubeObject,
  removeMarks,
  splitApiVersion,
  splitResource,
} from "../../base/object.js";
import { LifeboatError } from "../../base/problem.js";
import { shortfall } from "../../base/shortfall.js";
import type { ItemSet } from "../../format/item-set.js";
import { marks } from "../../format/marks.js";
import { versionOf } from "../../kube/api-kind.js";
import { isCustomResource } from "../../kube/builtin-kinds.js";
import { chooseVersion, type VersionFacts } from "./api-version.js";

const serverFields = [
  "generateName",
  "selfLink",
  "uid",
  "resourceVersion",
  "generation",
  "creationTimestamp",
  "deletionTimestamp",
  "deletionGracePeriodSeconds",
  "ownerReferences",
  "managedFields",
  "clusterName",
];

export interface SavedObject {
  object: KubeObject;
  /** What only a version that cannot be written has. */
  lostFields?: string[];
}

/** Reads an object in the version that suits the target, and makes sure that it is what its path says. */
export function readSaved(items: ItemSet, ref: ItemRef, facts: Omit<VersionFacts, "saved">): SavedObject {
  const others = items.otherVersions(ref);
  const main = items.has(ref) ? checked(items, ref) : undefined;
  if (main && others.length === 0) return { object: main };
  const version = chooseVersion({ ...facts, saved: [...(main ? [versionOf(main)] : []), ...others] });
  if (main && version === versionOf(main)) return { object: main };
  const object = checked(items, ref, version);
  // Only a conversion by name alone prunes. Any other keeps a field under another name.
  if (!main || facts.webhookFree || !isCustomResource(ref.resource) || facts.priority?.includes(version ?? ""))
    return { object };
  const lostFields = shortfall(object, { ...main, apiVersion: undefined, metadata: undefined }).map(({ path }) => path);
  return lostFields.length > 0 && facts.served.includes(versionOf(main)) ? { object: main } : { object, lostFields };
}

function checked(items: ItemSet, ref: ItemRef, version?: string): KubeObject {
  let object: KubeObject | undefined;
  try {
    object = items.read(ref, version);
  } catch {
    throw misplaced("is not JSON");
  }
  if (
    !isFields(object) ||
    !isFields(object.metadata) ||
    typeof object.apiVersion !== "string" ||
    typeof object.kind !== "string"
  ) {
    throw misplaced("is not a Kubernetes object");
  }
  const { name, namespace, ownerReferences = [], managedFields = [] } = object.metadata;
  if (name !== ref.name || (namespace || undefined) !== ref.namespace)
    throw misplaced("names another object than its path does");
  if (splitApiVersion(object.apiVersion).group !== splitResource(ref.resource).group)
    throw misplaced("is of another API group than its path says");
  const isList = (value: unknown): boolean => value === null || (Array.isArray(value) && value.every(isFields));
  if (!isList(ownerReferences) || !isList(managedFields)) throw misplaced("has malformed metadata");
  return object;
}

export function misplaced(what: string): LifeboatError {
  return new LifeboatError({ code: "item-damaged", message: `its file in the archive ${what}` });
}

/** Removes what belongs to the cluster that the object came from, or to an earlier restore of it. */
export function stripServerFields(object: KubeObject, withStatus: boolean): KubeObject {
  const { metadata } = object;
  for (const field of serverFields) delete metadata[field];
  removeMarks(metadata, marks.backupName, marks.restoreName, marks.clone);
  metadata.finalizers = metadata.finalizers?.filter(
    (finalizer) => finalizer !== "orphan" && finalizer !== "foregroundDeletion",
  );
  if (!metadata.finalizers?.length) delete metadata.finalizers;
  if (withStatus) delete object.status;
  return object;
}
