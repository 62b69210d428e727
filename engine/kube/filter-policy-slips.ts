import { globMatcher } from "../base/glob.js";
import type { Journal } from "../base/journal.js";
import { nearest } from "../base/validation.js";
import { type FilterPolicy, namedKinds, type ResourceFilter } from "../spec/filter-policy.js";
import type { KindIndex } from "./kind-index.js";

/** What a policy is applied to. */
export interface PolicySource {
  kinds: KindIndex;
  /** Absent where they are not all known. */
  namespaces?: string[];
  /** Whether there are objects of a kind that `kinds` lacks. */
  holds?: (kind: string) => boolean;
}

/** A mistyped name in a filter policy would otherwise take too much or too little, without a word. */
export function reportFilterPolicy(policy: FilterPolicy | undefined, source: PolicySource, journal: Journal): void {
  for (const { namespaces, resourceFilters } of policy?.namespacedFilterPolicies ?? []) {
    if (source.namespaces && !source.namespaces.some(globMatcher(namespaces)))
      journal.warn({
        code: "policy-unused",
        message: `no namespace matches the filter policy for ${namespaces.join(", ")}`,
      });
    reportKinds(resourceFilters, true, source, journal);
  }
  reportKinds(policy?.clusterScopedFilterPolicy?.resourceFilters ?? [], false, source, journal);
}

function reportKinds(
  filters: ResourceFilter[],
  namespaced: boolean,
  { kinds, holds }: PolicySource,
  journal: Journal,
): void {
  for (const name of filters.flatMap(namedKinds)) {
    const kind = kinds.resolve(name);
    if (kind && kind.namespaced !== namespaced) {
      journal.warn({
        code: "policy-unused",
        message: `${name} is ${namespaced ? "cluster-scoped" : "namespaced"}, so its filter matches nothing`,
        remedy: `Move it to ${namespaced ? "clusterScopedFilterPolicy" : "namespacedFilterPolicies"}.`,
      });
    } else if (!kind && !holds?.(name)) {
      const near = nearest(
        name,
        kinds.all.flatMap((each) => [each.kind, each.plural]),
      );
      journal.error({
        code: "resource-unknown",
        message: `a filter policy names ${name}, and there is no such kind`,
        remedy: near ? `Did you mean ${near}?` : "`kubectl api-resources` lists the names.",
      });
    }
  }
}
