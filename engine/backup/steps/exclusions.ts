// The steps that decide whether an item is saved at all.
import { itemKey } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import { passwordSecretName } from "../../volumes/kopia/password-secret.js";
import type { Item } from "../item.js";
import type { BackupRun, ItemStep } from "../run.js";

/** Gives a reason worth recording, or `true` for one that goes without saying. */
type ReasonToDrop = (item: Item, run: BackupRun) => string | boolean;

function exclusion(name: string, reasonToDrop: ReasonToDrop, byUser = false): ItemStep {
  return {
    name,
    run(items, _block, run): void {
      for (const item of items) {
        const reason = reasonToDrop(item, run);
        item.dropped = reason !== false;
        if (typeof reason !== "string" || !item.preferred || run.taken.has(item.ref)) continue;
        run.taken.add(item.ref);
        run.findings.leftOut.push({ object: item.ref, reason, byUser });
        run.journal.log(`left out ${itemKey(item.ref)}: ${reason}`);
      }
    },
  };
}

/** What a filter or label of the user's leaves out is no loss to warn of. */
function usersExclusion(name: string, reasonToDrop: ReasonToDrop): ItemStep {
  return exclusion(name, reasonToDrop, true);
}

export const excludedNamespace = usersExclusion("excluded namespace", ({ ref }, { survey }) => {
  const namespace = ref.resource === "namespaces" ? ref.name : ref.namespace;
  return namespace !== undefined && !survey.scope.includesNamespace(namespace) && "its namespace is excluded";
});

/** No snapshot or mover can be made there, and a restore would bring back half of what someone chose to delete. */
export const deletedNamespace = usersExclusion(
  "deleted namespace",
  ({ ref }, { survey }) => survey.doomed.has(ref.namespace ?? "") && "its namespace is being deleted",
);

export const excludedScope = usersExclusion(
  "excluded scope",
  ({ ref }, { survey }) =>
    !ref.namespace &&
    ref.resource !== "namespaces" &&
    !survey.scope.allowsClusterScoped &&
    "cluster-scoped objects are excluded",
);

export const excludedResource = usersExclusion(
  "excluded resource",
  ({ kind }, { survey }) => !survey.scope.allows(kind) && "its resource is excluded",
);

export const excludeLabel = usersExclusion("exclude label", (item) => {
  // Without the key's prefix, since JSON may escape a slash.
  const isExcluded = item.mayHold("exclude-from-backup") && item.labels?.[marks.excludeFromBackup] === "true";
  return isExcluded && `it is labelled ${marks.excludeFromBackup}`;
});

export const repositoryPassword = exclusion(
  "repository password",
  ({ ref }) =>
    ref.resource === "secrets" && ref.name === passwordSecretName && "it holds the password of the volume repositories",
);

/** A finalizer can keep an object that was deleted in service for years. */
export const terminating = exclusion("terminating", (item, { graph, journal }) => {
  if (!item.mayHold("deletionTimestamp") || item.object.metadata.deletionTimestamp == null) return false;
  if (!graph.isInUse(item.ref)) return "it is being deleted";
  journal.warn({
    code: "deleted-in-use",
    object: item.ref,
    message: "it was deleted, and is saved only because it is still in use",
    remedy: "It goes once nothing holds it. Restore it then, if it is still needed.",
  });
  return false;
});

export const alreadySaved = exclusion(
  "already saved",
  ({ ref, kind, preferred }, { taken }) =>
    !taken.add(preferred ? ref : { ...ref, resource: `${ref.resource} ${kind.apiVersion}` }),
);
