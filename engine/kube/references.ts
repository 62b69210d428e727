// Finds what an object of any kind refers to, by the conventions in which Kubernetes APIs name their fields.
import { valueAt } from "../base/field-path.js";
import { type Fields, isFields, itemRef, type ItemRef, type KubeObject, type OwnerReference } from "../base/object.js";
import type { ApiKind } from "./api-kind.js";
import { hasEnded, holds, isCustomResource, type Pod, podSpecPaths } from "./builtin-kinds.js";
import { clusterLocalResources } from "./cluster-local.js";
import { rootCaName } from "./cluster-made.js";
import type { KindIndex } from "./kind-index.js";
import { type KindNames, kindNamesFor } from "./kind-names.js";

export interface Reference {
  to: ItemRef;
  /**
   * `required`: the object cannot work without it. `likely`: Kubernetes defines the field, or it names a kind.
   * `possible`: it is optional, or only the field's name suggests it, so it counts only if such an object exists.
   */
  strength: "required" | "likely" | "possible" | "owner";
}

/** Apart from their owners, these refer to nothing, or only by way of record. */
const selfContained = new Set([
  ...["configmaps", "secrets", "services", "endpoints", "namespaces", "endpointslices.discovery.k8s.io"],
  ...["controllerrevisions.apps", "roles.rbac.authorization.k8s.io", "clusterroles.rbac.authorization.k8s.io"],
]);
const unreadKeys = new Set(["metadata", "status", "subjects", "claimRef", "openAPIV3Schema"]);
const optionalKeys = new Set(["imagePullSecrets", "secrets", "serviceName", "tls", "parentRefs"]);

const word = (text: string): Buffer => Buffer.from(text);
const [owners, aggregation, nameKey] = [word('ownerReferences"'), word('aggregationRule"'), word('"name"')];
const keyEndings = [word('Name"'), word('Class"')];

/** False only if the object refers to nothing, which is quicker to find out than parsing it. */
export function mayRefer(resource: string, json: Buffer): boolean {
  if (clusterLocalResources.has(resource)) return false;
  if (selfContained.has(resource))
    return json.includes(owners) || (resource.startsWith("clusterroles.") && json.includes(aggregation));
  // The first name is its own.
  return json.includes(nameKey, json.indexOf(nameKey) + 1) || keyEndings.some((ending) => json.includes(ending));
}

/** Whether a referred object is the application's own. A class of storage, say, is the cluster's. */
export function belongsWith(user: ItemRef, used: ItemRef): boolean {
  return used.namespace
    ? used.namespace === user.namespace
    : ["clusterroles.rbac.authorization.k8s.io", "priorityclasses.scheduling.k8s.io"].includes(used.resource);
}

export function ownerRef(kinds: KindIndex, owner: OwnerReference, namespace: string | undefined): ItemRef | undefined {
  const kind = kinds.ofType(owner);
  return kind && itemRef(kind.resource, { name: owner.name, namespace: kind.namespaced ? namespace : undefined });
}

export function referencesOf(resource: string, object: KubeObject, kinds: KindIndex): Reference[] {
  const found: Reference[] = [];
  for (const owner of object.metadata.ownerReferences ?? []) {
    const to = ownerRef(kinds, owner, object.metadata.namespace);
    if (to) found.push({ to, strength: "owner" });
  }
  if (!selfContained.has(resource) && !isHistory(resource, object))
    new Walk(resource, object, kinds, found).through(object, "", false);
  const volumeName = resource === "persistentvolumeclaims" && valueAt<string>(object, "spec.volumeName");
  if (volumeName) found.push({ to: { resource: "persistentvolumes", name: volumeName }, strength: "likely" });
  return found.filter(({ to }) => !clusterLocalResources.has(to.resource) && !isInEveryNamespace(to));
}

/** What an earlier revision or a finished run used may be long gone. */
function isHistory(resource: string, object: KubeObject): boolean {
  if (resource === "pods") return hasEnded(object as Pod);
  if (resource === "jobs.batch") return holds(object, "Complete") || holds(object, "Failed");
  return resource === "replicasets.apps" && valueAt<number>(object, "spec.replicas") === 0;
}

function isInEveryNamespace({ resource, name }: ItemRef): boolean {
  return (resource === "serviceaccounts" && name === "default") || (resource === "configmaps" && name === rootCaName);
}

class Walk {
  private readonly names: KindNames;
  private readonly isCustom: boolean;

  constructor(
    private readonly resource: string,
    private readonly object: KubeObject,
    kinds: KindIndex,
    private readonly found: Reference[],
  ) {
    this.names = kindNamesFor(kinds, resource);
    this.isCustom = isCustomResource(resource);
  }

  through(value: unknown, key: string, optional: boolean): void {
    if (Array.isArray(value)) return value.forEach((element) => this.through(element, key, optional));
    if (!isFields(value)) return;
    const isOptional = optional || value.optional === true;
    if (typeof value.name === "string" && key) {
      const kind = typeof value.kind === "string" ? this.names.ofType(value) : this.names.ofKey(key);
      this.add(kind, value.name, value, isOptional);
    }
    for (const field in value) {
      const inner = value[field];
      const isInnerOptional = isOptional || optionalKeys.has(field);
      if (typeof inner === "object") {
        if (!unreadKeys.has(field) && !this.isSpent(field)) this.through(inner, field, isInnerOptional);
      } else if (typeof inner === "string" && (field.endsWith("Name") || field.endsWith("Class"))) {
        if (!this.isSpent(field)) this.add(this.names.ofKey(field), inner, value, isInnerOptional);
      }
    }
  }

  /** These said how to make or match a volume, which has happened. */
  private isSpent(field: string): boolean {
    if (this.resource === "persistentvolumes") return field === "storageClassName";
    return field.startsWith("dataSource") && Boolean(valueAt(this.object, "spec.volumeName"));
  }

  private add(kind: ApiKind | undefined, name: string, holder: Fields, optional: boolean): void {
    if (!kind || !/^[^\s/%*{$]+$/.test(name)) return;
    const stated = typeof holder.namespace === "string" && holder.namespace;
    const namespace = kind.namespaced ? stated || this.object.metadata.namespace : undefined;
    if (kind.namespaced && !namespace) return;
    const isSure = !optional && (!this.isCustom || typeof holder.kind === "string");
    const isRequired =
      this.resource in podSpecPaths
        ? !kind.resource.startsWith("storageclasses")
        : this.resource.includes("rolebindings.rbac.");
    const strength = !isSure ? "possible" : isRequired ? "required" : "likely";
    this.found.push({ to: itemRef(kind.resource, { namespace, name }), strength });
  }
}
