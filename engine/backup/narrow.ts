// Takes some of what was listed: the objects that `includedObjects` names, or those that the caller chooses.
import { unique } from "../base/collections.js";
import { itemKey, type ItemRef, type KubeObject } from "../base/object.js";
import type { ItemSet } from "../format/item-set.js";
import { findNamed } from "../format/named-objects.js";
import { indexByOwner } from "../kube/backers.js";
import { makesClaim } from "../kube/builtin-kinds.js";
import type { KindIndex } from "../kube/kind-index.js";
import type { BackupContent } from "../spec/backup.js";
import { parseObjectName } from "../spec/object-name.js";
import type { Collection } from "./collect.js";

/** For a run that reads the scope of an earlier backup. What that names and is gone by now is no error. */
export interface AsItIs {
  choose?: (listed: ItemSet, kinds: KindIndex) => ItemRef[];
  /** Objects to take whatever the filters select. */
  also?: ItemRef[];
}

/** Where every named object says its namespace, no other has to be listed. */
export function inNamespacesOfObjects(spec: BackupContent): BackupContent {
  const namespaces = spec.includedObjects?.map((text) => parseObjectName(text)?.namespace);
  if (!namespaces?.every((name) => name !== undefined) || spec.includedNamespaces?.length) return spec;
  return { ...spec, includedNamespaces: unique(namespaces) };
}

/** Returns whether anything may have been passed over. */
export async function narrow(collection: Collection, asItIs?: AsItIs): Promise<boolean> {
  const { cluster, listed, listedAs, referring, spec, survey, journal } = collection;
  if (spec.includedObjects) {
    const { refs, problems } = findNamed(spec.includedObjects, {
      items: listed,
      holder: "the cluster",
      kinds: survey.kinds,
    });
    for (const problem of asItIs ? [] : problems) journal.error(problem);
    listed.keepOnly(withTheirParts(listed, refs));
  }
  if (asItIs?.choose) listed.keepOnly(asItIs.choose(listed, survey.kinds));
  for (const ref of asItIs?.also?.filter((each) => !listed.has(each)) ?? []) {
    const kind = listedAs.get(ref.resource) ?? survey.kinds.get(ref.resource);
    const object = kind && (await cluster.get(kind, ref));
    if (object) listed.add(ref, object);
  }
  const isNarrowed = Boolean(spec.includedObjects ?? asItIs?.choose);
  for (const ref of isNarrowed ? referring : []) if (!listed.has(ref)) referring.delete(ref);
  return isNarrowed;
}

/** A workload's pods have its hooks, and lead to its volumes. */
function withTheirParts(listed: ItemSet, named: ItemRef[]): ItemRef[] {
  const owned = new Map<string, ItemRef[]>();
  for (const ref of listed.refs())
    if (listed.bytes(ref)?.includes("ownerReferences"))
      indexByOwner(ref.resource, [listed.read(ref) as KubeObject], owned);
  const claims = listed.refs("persistentvolumeclaims");
  const taken = new Map(named.map((ref) => [itemKey(ref), ref]));
  for (const ref of taken.values()) {
    const object = listed.read(ref);
    const parts = [
      ...(owned.get(object?.metadata.uid ?? "") ?? []),
      ...claims.filter(({ namespace, name }) => object && namespace === ref.namespace && makesClaim(object, name)),
      ...(ref.namespace ? [{ resource: "namespaces", name: ref.namespace }] : []),
    ];
    for (const part of parts) if (!taken.has(itemKey(part))) taken.set(itemKey(part), part);
  }
  return [...taken.values()];
}
