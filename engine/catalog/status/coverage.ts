// How much of a namespace a backup's filters take. It reads nothing but the record.
import { valuesAt } from "../../base/field-path.js";
import { globMatcher, includeExclude, includesEverything } from "../../base/glob.js";
import { isFields } from "../../base/object.js";
import { listSome } from "../../base/problem.js";
import { marks } from "../../format/marks.js";
import type { StoredRecord } from "../../format/record.js";
import { recordedOptions } from "../../format/recorded-filters.js";

export type Extent = "whole" | "part" | undefined;

interface Reach {
  included: string[];
  excluded: string[];
  /** The namespaces, by name or glob, of which it takes only some objects. */
  inPart: string[];
}

/** To leave some kinds out still counts as whole. To choose among objects, or to name the kinds to take, does not. */
function reachOf(record: StoredRecord): Reach {
  const facts = { ...record.spec, ...optionsIn(record) };
  const names = (path: string): string[] =>
    valuesAt<unknown>(facts, `${path}[]`).filter((name) => typeof name === "string");
  const kinds = [
    "includedResources",
    "includedNamespaceScopedResources",
    "resourcePolicy.includeExcludePolicy.includedNamespaceScopedResources",
  ];
  const selectors = ["labelSelector", "orLabelSelectors[]"].flatMap((path) => valuesAt<unknown>(facts, path));
  const choosesObjects =
    selectors.some((selector) => isFields(selector) && Object.keys(selector).length > 0) ||
    names("includedObjects").length > 0 ||
    !kinds.map(names).every(includesEverything) ||
    names("excludedNamespaceScopedResources").includes("*") ||
    record.metadata.annotations?.[marks.undoes] !== undefined;
  return {
    included: names("includedNamespaces"),
    excluded: names("excludedNamespaces"),
    inPart: choosesObjects ? ["*"] : names("resourcePolicy.namespacedFilterPolicies[].namespaces"),
  };
}

/** One damaged record must not hide the others. */
function optionsIn(record: StoredRecord): object {
  try {
    return recordedOptions(record);
  } catch {
    return {};
  }
}

export function extentOf(record: StoredRecord): (namespace: string) => Extent {
  const { included, excluded, inPart } = reachOf(record);
  const [includes, isPartial] = [includeExclude(included, excluded), globMatcher(inPart)];
  return (namespace) => (includes(namespace) ? (isPartial(namespace) ? "part" : "whole") : undefined);
}

export function scopeInWords(record: StoredRecord): string {
  const { included, excluded, inPart } = reachOf(record);
  const namespaces = includesEverything(included) ? "all" : listSome(included, 2);
  return `${namespaces}${excluded.length > 0 ? ` but ${listSome(excluded, 1)}` : ""}${inPart.length > 0 ? " (part)" : ""}`;
}
