import { type Fields, type KubeObject, removeMarks } from "../../base/object.js";
import { actionFor } from "./action.js";
import { isGeneratedToken } from "./service-account.js";

/** The token controller fills these in for the account's new UID. */
export function forgetToken(secret: KubeObject): void {
  if (secret.type !== "kubernetes.io/service-account-token") return;
  const data = (secret.data ?? {}) as Fields;
  for (const key of ["token", "ca.crt", "namespace"]) delete data[key];
  if (Object.keys(data).length === 0) delete secret.data;
  removeMarks(secret.metadata, "kubernetes.io/service-account.uid", "kubernetes.io/legacy-token-*");
}

export const secretAction = actionFor("secrets", {
  async execute(item, { ref, saved, backup }) {
    const name = saved.metadata.annotations?.["kubernetes.io/service-account.name"];
    const account = name ? await backup.get({ ...ref, resource: "serviceaccounts", name }) : undefined;
    if (isGeneratedToken(saved, account)) return { skip: "the cluster generated it for a ServiceAccount" };
    return forgetToken(item);
  },
  ignoreAssigned: forgetToken,
});
