import { filterAt } from "../../base/field-path.js";
import { controllerOf } from "../../base/object.js";
import { actionFor } from "./action.js";

export const resourceClaimAction = actionFor("resourceclaims.resource.k8s.io", {
  execute(item, { saved }) {
    if (controllerOf(saved)?.kind === "Pod") return { skip: "its controller makes it from its pod's template" };
    return filterAt<string>(
      item,
      "metadata.finalizers",
      (finalizer) => finalizer !== "resource.kubernetes.io/delete-protection",
    );
  },
});
