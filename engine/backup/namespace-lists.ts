import { unique } from "../base/collections.js";
import { includeExclude, includesEverything } from "../base/glob.js";
import type { KubeObject } from "../base/object.js";
import { marks } from "../format/marks.js";
import type { BackupContent } from "../spec/backup.js";
import type { NamespaceLists } from "../spec/filters.js";
import { type LabelSelector, matchesSelector } from "../spec/selector.js";

/** As in Velero: a glob that no namespace can match, since an empty list means all. */
const noNamespace = "[-]*";

/** A backup's two lists of namespaces, with the names of those that their labels add or take away. */
export function resolveNamespaces(spec: BackupContent, all: KubeObject[]): NamespaceLists {
  const { includedNamespaces: named = [], excludedNamespaces = [], resourcePolicy } = spec;
  const {
    includedNamespacesByLabel = [],
    excludedNamespacesByLabel = [],
    labelSelectorLogic,
  } = resourcePolicy?.includeExcludePolicy ?? {};
  const matching = (selectors: LabelSelector[]): string[] =>
    all
      .filter(({ metadata }) => {
        const count = selectors.filter((selector) => matchesSelector(selector, metadata.labels)).length;
        return count > 0 && (labelSelectorLogic !== "AND" || count === selectors.length);
      })
      .map(({ metadata }) => metadata.name);

  const isByLabel = includedNamespacesByLabel.length > 0 && (named.length === 0 || !includesEverything(named));
  const united = unique([...named, ...matching(includedNamespacesByLabel)]);
  const includedNamespaces = isByLabel ? (united.length > 0 ? united : [noNamespace]) : spec.includedNamespaces;
  const labelledOut = unique([
    ...matching([{ matchLabels: { [marks.excludeFromBackup]: "true" } }]),
    ...matching(excludedNamespacesByLabel),
  ]).filter(includeExclude(includedNamespaces, excludedNamespaces));
  return {
    includedNamespaces,
    excludedNamespaces: labelledOut.length > 0 ? [...excludedNamespaces, ...labelledOut] : spec.excludedNamespaces,
  };
}
