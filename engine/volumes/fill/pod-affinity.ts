// The scheduler's rules between pods, as far as they are binding. A volume is placed before its pod exists.
import { valuesAt } from "../../base/field-path.js";
import { type KubeObject, own } from "../../base/object.js";
import { parseQuantity } from "../../base/quantity.js";
import { type LabelSelector, matchesSelector } from "../../spec/selector.js";
import type { PlannedPod } from "./request.js";

export interface Neighbour {
  pod: PlannedPod;
  /** Its node; or, for a pod that has none yet, those that it may get. */
  nodes: KubeObject[];
}

interface Term {
  topologyKey: string;
  labelSelector?: LabelSelector;
  matchLabelKeys?: string[];
  mismatchLabelKeys?: string[];
  namespaces?: string[];
  namespaceSelector?: object;
  maxSkew?: number;
  whenUnsatisfiable?: string;
}

const termsOf = ({ spec }: PlannedPod, kind: "podAffinity" | "podAntiAffinity"): Term[] =>
  valuesAt<Term>(spec, `affinity.${kind}.requiredDuringSchedulingIgnoredDuringExecution[]`);

const domainOf = (node: KubeObject | undefined, { topologyKey }: Term): string | undefined =>
  own(node?.metadata.labels, topologyKey);

/** Whether its rules speak of pods in other namespaces. */
export function looksAbroad(pod: PlannedPod): boolean {
  return [...termsOf(pod, "podAffinity"), ...termsOf(pod, "podAntiAffinity")].some(
    ({ namespaceSelector, namespaces = [] }) => namespaceSelector ?? namespaces.some((name) => name !== pod.namespace),
  );
}

/** A test of the nodes among `eligible`, which are those that the pod's rules about nodes allow. */
export function admitsAmong(
  pod: PlannedPod,
  neighbours: Neighbour[],
  eligible: KubeObject[],
): (node: KubeObject) => boolean {
  const selected = (term: Term): Neighbour[] => neighbours.filter((other) => selects(term, pod, other.pod));
  const apart = [
    ...termsOf(pod, "podAntiAffinity").flatMap((term) => selected(term).map((other) => ({ term, other }))),
    ...neighbours.flatMap((other) =>
      termsOf(other.pod, "podAntiAffinity")
        .filter((term) => selects(term, other.pod, pod))
        .map((term) => ({ term, other })),
    ),
  ].map(({ term, other }) => ({ term, taken: soleDomain(other, term) }));
  const together = termsOf(pod, "podAffinity").map((term) => ({
    term,
    domains: new Set(selected(term).flatMap(({ nodes }) => nodes.map((node) => domainOf(node, term)))),
  }));
  const spread = valuesAt<Term>(pod.spec, "topologySpreadConstraints[]")
    .filter(({ whenUnsatisfiable }) => whenUnsatisfiable === "DoNotSchedule")
    .map((term) => {
      const taken = selected(term).map((other) => soleDomain(other, term));
      const countIn = (node: KubeObject): number => taken.filter((domain) => domain === domainOf(node, term)).length;
      const least = Math.min(...eligible.filter((node) => domainOf(node, term)).map(countIn));
      return { term, countIn, most: least + (term.maxSkew ?? 1) - Number(selects(term, pod, pod)) };
    });
  return (node) =>
    apart.every(({ term, taken }) => taken === undefined || taken !== domainOf(node, term)) &&
    together.every(
      ({ term, domains }) => domainOf(node, term) && (domains.size === 0 || domains.has(domainOf(node, term))),
    ) &&
    spread.every(({ term, countIn, most }) => domainOf(node, term) && countIn(node) <= most);
}

/** Whether the node is large enough for the pod, were it empty. */
export function isLargeEnough({ spec }: PlannedPod, node: KubeObject): boolean {
  const asked = new Map<string, number>();
  for (const requests of valuesAt<Record<string, string>>(spec, "containers[].resources.requests"))
    for (const [name, amount] of Object.entries(requests))
      asked.set(name, (asked.get(name) ?? 0) + (parseQuantity(String(amount)) ?? 0));
  const [allocatable] = valuesAt<Record<string, string>>(node, "status.allocatable");
  return [...asked].every(([name, amount]) => amount <= (parseQuantity(own(allocatable, name) ?? "0") ?? 0));
}

function soleDomain({ nodes }: Neighbour, term: Term): string | undefined {
  const domain = domainOf(nodes[0], term);
  return nodes.every((node) => domainOf(node, term) === domain) ? domain : undefined;
}

/** A selector of namespaces is taken to select them all. */
function selects(term: Term, owner: PlannedPod, other: PlannedPod): boolean {
  const { labelSelector, namespaces, namespaceSelector, matchLabelKeys = [], mismatchLabelKeys = [] } = term;
  const known = (keys: string[]): string[] => keys.filter((key) => own(owner.labels, key) !== undefined);
  const agrees = (key: string): boolean => own(owner.labels, key) === own(other.labels, key);
  return (
    labelSelector !== undefined &&
    (namespaceSelector !== undefined ||
      (namespaces?.length ? namespaces : [owner.namespace]).includes(other.namespace)) &&
    matchesSelector(labelSelector, other.labels) &&
    known(matchLabelKeys).every(agrees) &&
    !known(mismatchLabelKeys).some(agrees)
  );
}
