import { filterAt, valuesAt } from "../../base/field-path.js";
import type { KubeObject } from "../../base/object.js";
import { isWrittenByControlPlane } from "../../kube/cluster-made.js";
import type { RestoreItemAction } from "../../spec/plugin.js";
import type { RestoreRules } from "../../spec/restore.js";
import { actionFor } from "./action.js";

function looksGenerated(secretName: string, accountName: string): boolean {
  return (
    secretName.startsWith(`${accountName}-token-`) && secretName.length === accountName.length + "-token-xxxxx".length
  );
}

/** A user may choose the same kind of name. Where no field manager tells, the account lists only a generated one. */
export function isGeneratedToken(secret: KubeObject, account: KubeObject | undefined): boolean {
  const { name, annotations } = secret.metadata;
  return (
    secret.type === "kubernetes.io/service-account-token" &&
    looksGenerated(name, annotations?.["kubernetes.io/service-account.name"] ?? "") &&
    (isWrittenByControlPlane(secret) ?? valuesAt<string>(account, "secrets[].name").includes(name))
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

/** A controller makes each namespace's `default` account at once, so accounts are merged, except by a rollback. */
export function serviceAccountAction({ existingResourcePolicy, rollback }: RestoreRules): RestoreItemAction {
  return actionFor("serviceaccounts", {
    async execute(item, { ref, backup }) {
      const gone = new Set<string | undefined>();
      for (const name of valuesAt<string>(item, "secrets[].name").filter((each) => looksGenerated(each, ref.name))) {
        const secret = await backup.get({ ...ref, resource: "secrets", name });
        if (!secret || isGeneratedToken(secret, item)) gone.add(name);
      }
      filterAt<{ name?: string }>(item, "secrets", ({ name }) => !gone.has(name));
    },
    merge: (live, wanted) =>
      rollback ? undefined : union(live, wanted, existingResourcePolicy === "none" ? "live" : "wanted"),
  });
}
