// The steps that decide whether an item is saved at all.
import { marks } from "../../spec/names.js";
import { itemKey } from "../../spec/object.js";
import { passwordSecretName } from "../../volumes/files/password-secret.js";
import type { BackupRun, Item, ItemStep } from "../run.js";

/** `reasonToDrop` gives a reason worth recording, or `true` for one that goes without saying. */
function screen(name: string, reasonToDrop: (item: Item, run: BackupRun) => string | boolean): ItemStep {
  return {
    name,
    run(items, _block, run): void {
      for (const item of items) {
        const reason = reasonToDrop(item, run);
        item.dropped = reason !== false;
        if (typeof reason !== "string" || !item.preferred || run.taken.has(itemKey(item.ref))) continue;
        run.taken.add(itemKey(item.ref));
        run.findings.leftOut.push({ object: item.ref, reason });
        run.journal.log(`left out ${itemKey(item.ref)}: ${reason}`);
      }
    },
  };
}

export const excludedNamespace = screen("excluded namespace", ({ ref }, { survey }) => {
  const namespace = ref.resource === "namespaces" ? ref.name : ref.namespace;
  return namespace !== undefined && !survey.scope.includesNamespace(namespace) && "its namespace is excluded";
});

export const excludedScope = screen(
  "excluded scope",
  ({ ref }, { survey }) =>
    !ref.namespace &&
    ref.resource !== "namespaces" &&
    !survey.scope.allowsClusterScoped &&
    "cluster-scoped objects are excluded",
);

export const excludedResource = screen(
  "excluded resource",
  ({ kind }, { survey }) => !survey.scope.allows(kind) && "its resource is excluded",
);

export const excludeLabel = screen("exclude label", ({ ref, object }) => {
  if (ref.resource === "secrets" && ref.name === passwordSecretName)
    return "it holds the password of the volume repositories";
  return object.metadata.labels?.[marks.excludeFromBackup] === "true" && `it is labelled ${marks.excludeFromBackup}`;
});

export const terminating = screen(
  "terminating",
  ({ object }) => object.metadata.deletionTimestamp != null && "it is being deleted",
);

export const alreadySaved = screen("already saved", ({ ref, object, preferred }, { taken }) => {
  const key = preferred ? itemKey(ref) : `${itemKey(ref)} ${object.apiVersion}`;
  return taken.has(key) || !taken.add(key);
});
