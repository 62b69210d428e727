import { includeExclude, isGlob } from "../base/glob.js";
import { OptionsError } from "../base/problem.js";
import { targetNamespace } from "../restore/run.js";
import type { CloneSpec } from "../spec/clone.js";
import type { RestoreRules } from "../spec/restore.js";

const systemNamespaces = ["kube-system", "kube-public", "kube-node-lease", "velero"];

/** A clone as a restore. Unless told otherwise it takes the mapped namespaces, or all but the system's. */
export function cloneRules(spec: CloneSpec): RestoreRules {
  const mapped = Object.keys(spec.namespaceMapping ?? {});
  const includedNamespaces = spec.includedNamespaces?.length ? spec.includedNamespaces : mapped;
  const unnamedSystem = [...systemNamespaces, spec.engineNamespace].filter(
    (name) => !includedNamespaces.includes(name),
  );
  const isOpenEnded = includedNamespaces.length === 0 || includedNamespaces.some(isGlob);
  return {
    ...spec,
    includedNamespaces,
    excludedNamespaces: [...(spec.excludedNamespaces ?? []), ...(isOpenEnded ? unnamedSystem : [])],
    existingResourcePolicy: "none",
    preserveNodePorts: false,
    restorePVs:
      spec.snapshotVolumes ||
      spec.defaultVolumesToFsBackup ||
      spec.resourcePolicy?.volumePolicies !== undefined ||
      spec.source?.store === undefined,
  };
}

/** In one cluster, no copy may land in a namespace that is being copied. */
export function refuseSelfClone(rules: RestoreRules, sourceNamespaces: string[]): void {
  const selected = sourceNamespaces.filter(includeExclude(rules.includedNamespaces, rules.excludedNamespaces));
  const clash = selected.find((name) => selected.includes(targetNamespace(rules, name)));
  if (!clash) return;
  const target = targetNamespace(rules, clash);
  throw new OptionsError(
    `the namespace ${clash} would be cloned onto ${target === clash ? "itself" : `${target}, which is part of the source`}`,
    "Map it to a new name in namespaceMapping (--namespace-mappings), or clone into another cluster.",
  );
}
