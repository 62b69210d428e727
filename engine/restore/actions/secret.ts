import { type Fields, type KubeObject, removeMarks } from "../../base/object.js";
import { actionFor } from "./action.js";
import { isGeneratedToken } from "./service-account.js";

/** The token controller fills these in for the account's new UID. */
function forgetToken(secret: KubeObject): void {
  if (secret.type !== "kubernetes.io/service-account-token") return;
  const data = (secret.data ?? {}) as Fields;
  for (const key of ["token", "ca.crt", "namespace"]) delete data[key];
  if (Object.keys(data).length === 0) delete secret.data;
  removeMarks(secret.metadata, "kubernetes.io/service-account.uid", "kubernetes.io/legacy-token-*");
}

export const secretAction = actionFor("secrets", {
  execute(item) {
    const account =
      item.type === "kubernetes.io/service-account-token" &&
      item.metadata.annotations?.["kubernetes.io/service-account.name"];
    if (account && isGeneratedToken(item.metadata.name, account))
      return { skip: "the cluster generated it for a ServiceAccount" };
    return forgetToken(item);
  },
  ignoreAssigned: forgetToken,
});
