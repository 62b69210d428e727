/** A JSON object of unknown shape. Integers beyond 2^53 are `bigint`s. */
export type Fields = Record<string, unknown>;

export interface OwnerReference {
  apiVersion: string;
  kind: string;
  name: string;
  uid: string;
  controller?: boolean;
  blockOwnerDeletion?: boolean;
}

export interface ManagedFieldsEntry {
  manager?: string;
  operation?: string;
  apiVersion?: string;
  subresource?: string;
  fieldsV1?: Fields;
}

export interface ObjectMeta extends Fields {
  name: string;
  namespace?: string;
  uid?: string;
  resourceVersion?: string;
  generation?: number;
  creationTimestamp?: string;
  deletionTimestamp?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  finalizers?: string[];
  ownerReferences?: OwnerReference[];
  managedFields?: ManagedFieldsEntry[];
}

/** Any Kubernetes object, exactly as its API server sent it. */
export interface KubeObject extends Fields {
  apiVersion: string;
  kind: string;
  metadata: ObjectMeta;
}

/** Names one object. */
export interface ItemRef {
  /** The plural, with its group unless that is the core one: `pods`, `deployments.apps`. */
  resource: string;
  /** Absent for cluster-scoped objects. */
  namespace?: string;
  name: string;
}

export const crdResource = "customresourcedefinitions.apiextensions.k8s.io";

export function itemRef(resource: string, { namespace, name }: { namespace?: string; name: string }): ItemRef {
  return namespace ? { resource, namespace, name } : { resource, name };
}

/** The namespace that an object is in, or that it is. */
export function namespaceOf(ref: ItemRef): string | undefined {
  return ref.resource === "namespaces" ? ref.name : ref.namespace;
}

/** `namespace/name`, or just the name of a cluster-scoped object. */
export function qualifiedName({ namespace, name }: { namespace?: string; name: string }): string {
  return namespace ? `${namespace}/${name}` : name;
}

/** Unique among all objects of a cluster, and readable: `pods shop/web-0`. */
export function itemKey(ref: ItemRef): string {
  return `${ref.resource} ${qualifiedName(ref)}`;
}

export function isSameItem(a: ItemRef, b: ItemRef): boolean {
  return a.name === b.name && a.namespace === b.namespace && a.resource === b.resource;
}

export function splitApiVersion(apiVersion: string): { group: string; version: string } {
  const slash = apiVersion.lastIndexOf("/");
  return { group: apiVersion.slice(0, Math.max(slash, 0)), version: apiVersion.slice(slash + 1) };
}

export function splitResource(resource: string): { plural: string; group: string } {
  const [plural = "", ...group] = resource.split(".");
  return { plural, group: group.join(".") };
}

export function controllerOf(object: KubeObject): OwnerReference | undefined {
  return object.metadata.ownerReferences?.find((owner) => owner.controller);
}

/** Removes the labels and annotations with these keys, or with a prefix where a key ends in `*`. */
export function removeMarks(metadata: Pick<ObjectMeta, "labels" | "annotations">, ...keys: string[]): void {
  for (const field of ["labels", "annotations"] as const) {
    const marks = metadata[field];
    if (!marks) continue;
    for (const mark of Object.keys(marks)) {
      if (keys.some((key) => (key.endsWith("*") ? mark.startsWith(key.slice(0, -1)) : mark === key)))
        delete marks[mark];
    }
    if (Object.keys(marks).length === 0) delete metadata[field];
  }
}

export function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Looks up a user's or an object's key without meeting `constructor` and its kin. */
export function own<T>(record: Record<string, T> | undefined, key: string): T | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}
