import { globMatcher, includeExclude, includesEverything } from "../base/glob.js";
import type { ApiKind } from "../kube/api-kind.js";
import type { KindIndex } from "../kube/kind-index.js";
import { type BackupContent, scopedFilterFields, usesOldFilters } from "../spec/backup.js";
import { ObjectFilter } from "../spec/object-filter.js";

/** A backup's filters, resolved against the cluster's kinds. */
export interface Scope {
  includesNamespace(name: string): boolean;
  /** False only where the user ruled out all cluster-scoped objects. */
  allowsClusterScoped: boolean;
  /** Whether objects of this kind may come along with others. */
  allows(kind: Pick<ApiKind, "resource" | "namespaced">): boolean;
  /** Whether this kind is listed for its own sake. */
  lists(kind: Pick<ApiKind, "resource" | "namespaced">): boolean;
  /** Chooses among the objects of the kinds that are listed. */
  objects: ObjectFilter;
}

export type ScopedLists = Record<keyof typeof scopedFilterFields, string[]>;

/** The backup's four scoped lists with its policy's added, except where the backup names the same resource. */
export function scopedLists(spec: BackupContent, kinds: KindIndex): ScopedLists {
  const names = Object.keys(scopedFilterFields) as (keyof ScopedLists)[];
  const named = new Set(names.flatMap((name) => kinds.canonical(spec[name])));
  const fromPolicy = (name: keyof ScopedLists): string[] =>
    kinds.canonical(spec.resourcePolicy?.includeExcludePolicy?.[name]).filter((resource) => !named.has(resource));
  return Object.fromEntries(
    names.map((name) => [name, [...kinds.canonical(spec[name]), ...fromPolicy(name)]]),
  ) as ScopedLists;
}

/** Namespaces count by name only: `resolveNamespaces` turns their labels into names. */
export function resolveScope(spec: BackupContent, kinds: KindIndex): Scope {
  const includesNamespace = includeExclude(spec.includedNamespaces, spec.excludedNamespaces);
  // Unlike in Velero, leaving some namespaces out still saves everything else.
  const wholeCluster = includesEverything(spec.includedNamespaces);
  const resources = usesOldFilters(spec)
    ? oldFilters(spec, kinds, wholeCluster)
    : scopedFilters(scopedLists(spec, kinds), wholeCluster);
  const objects = new ObjectFilter(spec, (names) => kinds.canonical(names));
  return { includesNamespace, allowsClusterScoped: spec.includeClusterResources !== false, ...resources, objects };
}

function oldFilters(spec: BackupContent, kinds: KindIndex, wholeCluster: boolean): Pick<Scope, "allows" | "lists"> {
  const passes = kinds.filter(spec.includedResources, spec.excludedResources);
  const notExcluded = kinds.filter([], spec.excludedResources);
  return {
    allows: ({ resource }) => (resource === "namespaces" ? notExcluded(resource) : passes(resource)),
    lists: ({ resource, namespaced }) =>
      passes(resource) && (namespaced || resource === "namespaces" || (spec.includeClusterResources ?? wholeCluster)),
  };
}

function scopedFilters(lists: ScopedLists, wholeCluster: boolean): Pick<Scope, "allows" | "lists"> {
  const automatic = wholeCluster && Object.values(lists).every((list) => list.length === 0);
  const excludesCluster = globMatcher(lists.excludedClusterScopedResources);
  const excludesNamespaced = globMatcher(lists.excludedNamespaceScopedResources);
  const includesCluster = globMatcher(lists.includedClusterScopedResources);
  const includesNamespaced = includeExclude(lists.includedNamespaceScopedResources);
  const allows: Scope["allows"] = ({ resource, namespaced }) => {
    // Excluding all cluster-scoped kinds does not mean the namespaces that hold the backup's objects.
    if (resource === "namespaces") return !lists.excludedClusterScopedResources.includes(resource);
    return !(namespaced ? excludesNamespaced : excludesCluster)(resource);
  };
  return {
    allows,
    lists: (kind) =>
      allows(kind) &&
      (kind.namespaced
        ? includesNamespaced(kind.resource)
        : automatic || kind.resource === "namespaces" || includesCluster(kind.resource)),
  };
}
