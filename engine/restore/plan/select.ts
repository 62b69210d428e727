import { includeExclude, includesEverything, isGlob } from "../../base/glob.js";
import { Journal } from "../../base/journal.js";
import { crdResource, type ItemRef, splitResource } from "../../base/object.js";
import type { ItemSet } from "../../format/item-set.js";
import { findNamed } from "../../format/named-objects.js";
import { reportFilterPolicy } from "../../kube/filter-policy-slips.js";
import type { KindIndex } from "../../kube/kind-index.js";
import { ObjectFilter } from "../../spec/object-filter.js";
import type { RestoreFilters } from "../../spec/restore.js";
import { readIfSound } from "./readable.js";

export interface Selection {
  /** What the filters choose by themselves. */
  refs: ItemRef[];
  /** The cluster-scoped objects that are left out only because a namespace is excluded. */
  passedOver: ItemRef[];
  /** Whether an object may be added because a chosen one needs it. */
  mayComeAlong(ref: ItemRef): boolean;
  objects: ObjectFilter;
}

// Nobody who names the resources to restore expects to have to name these too.
const prerequisites = ["namespaces", crdResource, "persistentvolumes"];

export function select(items: ItemSet, filters: RestoreFilters, kinds: KindIndex, journal: Journal): Selection {
  // The target may not serve a kind that the backup holds.
  const named = (names: string[] = []): string[] =>
    kinds
      .canonical(names)
      .map((name) =>
        kinds.get(name) ? name : (items.resources().find((held) => splitResource(held).plural === name) ?? name),
      );
  const inNamespaces = includeExclude(filters.includedNamespaces, filters.excludedNamespaces);
  const included = includeExclude(named(filters.includedResources), named(filters.excludedResources));
  const notExcluded = includeExclude([], named(filters.excludedResources));
  const takesClusterScoped =
    filters.includeClusterResources ??
    (includesEverything(filters.includedNamespaces) && !filters.excludedNamespaces?.length);
  const placed = (ref: ItemRef, clusterScoped: boolean): boolean => {
    const namespace = ref.resource === "namespaces" ? ref.name : ref.namespace;
    return namespace === undefined ? clusterScoped : inNamespaces(namespace);
  };

  const held = new Set(items.namespaces());
  for (const name of (filters.includedNamespaces ?? []).filter((each) => !isGlob(each) && !held.has(each))) {
    const remedy = "Filters use the names that namespaces had when they were saved.";
    journal.error({
      code: "namespace-missing",
      object: { resource: "namespaces", name },
      message: "the source holds no such namespace",
      remedy,
    });
  }
  for (const name of named(filters.includedResources).filter(
    (each) => !isGlob(each) && !items.resources().includes(each),
  )) {
    const problem = { code: "resource-unknown", message: `the source holds no resource named ${name}` };
    if (kinds.get(name)) journal.warn(problem);
    else journal.error({ ...problem, remedy: "Correct includedResources." });
  }

  const candidates = items
    .resources()
    .filter(included)
    .flatMap((resource) => items.refs(resource));
  const objects = new ObjectFilter(filters, named);
  const holds = (kind: string): boolean => named([kind]).some((resource) => items.resources().includes(resource));
  reportFilterPolicy(filters.resourcePolicy, { kinds, namespaces: [...held], holds }, journal);
  const selected = (refs: ItemRef[]): ItemRef[] =>
    refs.filter((ref) => objects.selects(ref, () => readIfSound(items, ref)?.metadata.labels));
  const isUnstated = filters.includeClusterResources === undefined && includesEverything(filters.includedNamespaces);
  const passes = (ref: ItemRef): boolean =>
    included(ref.resource) && placed(ref, filters.includeClusterResources !== false) && selected([ref]).length > 0;
  const byName =
    filters.includedObjects && findNamed(filters.includedObjects, { items, holder: "the source", kinds, passes });
  for (const problem of byName?.problems ?? []) journal.error(problem);
  return {
    refs: byName?.refs ?? selected(candidates.filter((ref) => placed(ref, takesClusterScoped))),
    passedOver:
      isUnstated && !takesClusterScoped && !byName
        ? selected(candidates.filter((ref) => placed(ref, true) && !placed(ref, false)))
        : [],
    objects,
    mayComeAlong: (ref) =>
      objects.allowsName(ref) &&
      placed(ref, filters.includeClusterResources !== false) &&
      (prerequisites.includes(ref.resource) ? notExcluded : included)(ref.resource),
  };
}

/** What each of several sets of filters chooses by itself. It complains of nothing. */
export function selectedByAll(items: ItemSet, filterSets: RestoreFilters[], kinds: KindIndex): ItemRef[] {
  const chosen = filterSets.map((filters) => new Set(select(items, filters, kinds, new Journal()).refs));
  return items.refs().filter((ref) => chosen.every((refs) => refs.has(ref)));
}
