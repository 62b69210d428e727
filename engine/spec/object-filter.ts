// Which objects a run's selectors and filter policies take, among those of the namespaces and resources in its scope.
import { remember } from "../base/collections.js";
import { globMatcher, includeExclude } from "../base/glob.js";
import type { ItemRef } from "../base/object.js";
import { OptionsError } from "../base/problem.js";
import { type FilterPolicy, namedKinds, type ResourceFilter } from "./filter-policy.js";
import type { Filters } from "./filters.js";
import { formatSelector, type LabelSelector, matchesSelector } from "./selector.js";

type Selectors = Pick<Filters, "labelSelector" | "orLabelSelectors" | "includedObjects">;
type Place = Pick<ItemRef, "resource" | "namespace">;
type Labels = Record<string, string> | undefined;

interface Rule {
  selectors: LabelSelector[];
  allowsName?: (name: string) => boolean;
}

/** By resource. `*` is for all others, and without it they are not taken. */
type Rules = Map<string, Rule>;

export class ObjectFilter {
  /** Some objects are chosen by their labels or named one by one, so what they use may have been passed over. */
  readonly isSelective: boolean;
  private readonly namesObjects: boolean;
  private readonly ofRun: Rules;
  private readonly ofCluster: Rules;
  private readonly policies: { namespaces: string[]; rules: Rules }[];
  private readonly byNamespace = new Map<string, Rules>();

  /** `resourcesNamed` resolves the names that a policy has for kinds. */
  constructor(filters: Selectors & { resourcePolicy?: FilterPolicy }, resourcesNamed: (kinds: string[]) => string[]) {
    const { namespacedFilterPolicies = [], clusterScopedFilterPolicy } = filters.resourcePolicy ?? {};
    const selectors = filters.labelSelector ? [filters.labelSelector] : (filters.orLabelSelectors ?? []);
    this.ofRun = new Map([["*", { selectors }]]);
    this.ofCluster = new Map([...this.ofRun, ...rulesOf(clusterScopedFilterPolicy?.resourceFilters, resourcesNamed)]);
    this.policies = namespacedFilterPolicies.map(({ namespaces, resourceFilters }) => ({
      namespaces,
      rules: rulesOf(resourceFilters, resourcesNamed),
    }));
    this.namesObjects = filters.includedObjects !== undefined;
    this.isSelective =
      this.namesObjects ||
      [this.ofCluster, ...this.policies.map(({ rules }) => rules)].some((rules) =>
        [...rules.values()].some((rule) => rule.selectors.length > 0),
      );
  }

  /** Whether the object is taken for its own sake. Its labels are asked for only if they matter. */
  selects(ref: ItemRef, labelsOf: () => Labels): boolean {
    const rule = this.ruleFor(ref);
    if (!rule || rule.allowsName?.(ref.name) === false) return false;
    const labels = rule.selectors.length > 0 ? labelsOf() : undefined;
    return rule.selectors.length === 0 || rule.selectors.some((selector) => matchesSelector(selector, labels));
  }

  /** Names also hold back what comes along with others, which kinds and labels do not. */
  allowsName(ref: ItemRef): boolean {
    return this.ruleFor(ref)?.allowsName?.(ref.name) ?? true;
  }

  /** False where the namespace has a policy that does not list the kind. */
  takesAny(place: Place): boolean {
    return this.ruleFor(place) !== undefined;
  }

  takesAll(place: Place): boolean {
    const rule = this.ruleFor(place);
    return !this.namesObjects && rule?.selectors.length === 0 && !rule.allowsName;
  }

  /** A selector that all taken objects of these places match, for the API server to apply. */
  commonSelector(places: Place[]): string | undefined {
    const rules = new Set(places.map((place) => this.ruleFor(place)));
    const [only, another] = [...rules][0]?.selectors ?? [];
    return rules.size === 1 && only && !another ? formatSelector(only) : undefined;
  }

  private ruleFor({ resource, namespace }: Place): Rule | undefined {
    const rules = namespace ? remember(this.byNamespace, namespace, () => this.rulesIn(namespace)) : this.ofCluster;
    return rules.get(resource) ?? rules.get("*");
  }

  private rulesIn(namespace: string): Rules {
    const policy =
      this.policies.find(({ namespaces }) => namespaces.includes(namespace)) ??
      this.policies.find(({ namespaces }) => globMatcher(namespaces)(namespace));
    return policy?.rules ?? this.ofRun;
  }
}

function rulesOf(filters: ResourceFilter[] | undefined, resourcesNamed: (kinds: string[]) => string[]): Rules {
  const rules: Rules = new Map();
  for (const filter of filters ?? []) {
    const { labelSelector = {}, orLabelSelectors = [], names = [], excludedNames = [] } = filter;
    const rule = {
      selectors: [labelSelector, ...orLabelSelectors].filter(formatSelector),
      allowsName: names.length + excludedNames.length > 0 ? includeExclude(names, excludedNames) : undefined,
    };
    const resources = new Set(resourcesNamed(namedKinds(filter)));
    for (const resource of resources.size > 0 ? resources : ["*"]) {
      if (rules.has(resource))
        throw new OptionsError(`resourcePolicy: two entries of one filter policy name ${resource}`, "Merge them.");
      rules.set(resource, rule);
    }
  }
  return rules;
}
