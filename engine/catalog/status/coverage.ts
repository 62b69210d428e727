// How much of a namespace a backup's filters take. It reads nothing but the record.
import { includeExclude, includesEverything } from "../../base/glob.js";
import { marks } from "../../format/marks.js";
import type { StoredRecord } from "../../format/record.js";
import { recordedFilters } from "../../format/recorded-filters.js";

export type Extent = "whole" | "part" | undefined;

/** To leave some kinds out still counts as whole. To choose among objects, or to name the kinds to take, does not. */
export function extentOf(record: StoredRecord): (namespace: string) => Extent {
  let recorded: ReturnType<typeof recordedFilters>;
  try {
    recorded = recordedFilters(record);
  } catch {
    return () => undefined;
  }
  const { filters } = recorded;
  const { includeExcludePolicy, namespacedFilterPolicies = [] } = filters.resourcePolicy ?? {};
  const includes = includeExclude(filters.includedNamespaces, filters.excludedNamespaces);
  const kinds = [
    filters.includedResources,
    filters.includedNamespaceScopedResources,
    includeExcludePolicy?.includedNamespaceScopedResources,
  ];
  const choosesObjects =
    [filters.labelSelector ?? [], filters.orLabelSelectors ?? []]
      .flat()
      .some((selector) => Object.keys(selector).length > 0) ||
    filters.includedObjects !== undefined ||
    !kinds.every(includesEverything) ||
    filters.excludedNamespaceScopedResources?.includes("*") ||
    record.metadata.annotations?.[marks.undoes] !== undefined;
  const policies = namespacedFilterPolicies.map(({ namespaces }) => includeExclude(namespaces));
  return (namespace) => {
    if (!includes(namespace)) return undefined;
    return choosesObjects || policies.some((applies) => applies(namespace)) ? "part" : "whole";
  };
}
