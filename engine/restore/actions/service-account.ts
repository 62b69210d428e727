import { filterAt, valuesAt } from "../../base/field-path.js";
import type { KubeObject } from "../../base/object.js";
import type { RestoreItemAction } from "../../spec/plugin.js";
import type { RestoreRules } from "../../spec/restore.js";
import { actionFor } from "./action.js";

export function isGeneratedToken(secretName: string, accountName: string): boolean {
  return (
    secretName.startsWith(`${accountName}-token-`) && secretName.length === accountName.length + "-token-xxxxx".length
  );
}

/** Keeps all that either has. Where both have a value, `winner`'s stays. */
function union(live: KubeObject, wanted: KubeObject, winner: "live" | "wanted"): KubeObject {
  const [weak, strong] = winner === "live" ? [wanted, live] : [live, wanted];
  const merged: KubeObject = { ...weak, ...strong, metadata: { ...live.metadata } };
  for (const field of ["labels", "annotations"] as const)
    merged.metadata[field] = { ...weak.metadata[field], ...strong.metadata[field] };
  for (const field of ["secrets", "imagePullSecrets"]) {
    const references = valuesAt([live, wanted], `[].${field}[]`);
    if (references.length > 0)
      merged[field] = references.filter(
        ({ name }, index) => references.findIndex((other) => other.name === name) === index,
      );
  }
  return merged;
}

/** A controller makes each namespace's `default` account at once, so accounts are always merged. */
export function serviceAccountAction({ existingResourcePolicy }: RestoreRules): RestoreItemAction {
  return actionFor("serviceaccounts", {
    execute: (item) =>
      filterAt<{ name?: string }>(item, "secrets", ({ name = "" }) => !isGeneratedToken(name, item.metadata.name)),
    merge: (live, wanted) => union(live, wanted, existingResourcePolicy === "none" ? "live" : "wanted"),
  });
}
