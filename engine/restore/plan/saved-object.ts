import {
  isFields,
  type ItemRef,
  type KubeObject,
  removeMarks,
  splitApiVersion,
  splitResource,
} from "../../base/object.js";
import { LifeboatError } from "../../base/problem.js";
import type { ItemSet } from "../../format/item-set.js";
import { marks } from "../../format/marks.js";
import { versionOf } from "../../kube/api-kind.js";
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

/** Reads an object in the version that suits the target, and makes sure that it is what its path says. */
export function readSaved(items: ItemSet, ref: ItemRef, facts: Omit<VersionFacts, "saved">): KubeObject {
  const others = items.otherVersions(ref);
  const preferred = items.has(ref) ? checked(items, ref) : undefined;
  if (preferred && others.length === 0) return preferred;
  const version = chooseVersion({ ...facts, saved: [...(preferred ? [versionOf(preferred)] : []), ...others] });
  return preferred && version === versionOf(preferred) ? preferred : checked(items, ref, version);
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
