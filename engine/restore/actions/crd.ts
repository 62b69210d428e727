import { removeAt, valueAt, valuesAt } from "../../base/field-path.js";
import { crdResource, type Fields } from "../../base/object.js";
import { actionFor } from "./action.js";

/** `apiextensions.k8s.io/v1` refuses the old flag on a new CRD, and has this in its place. */
export const crdAction = actionFor(crdResource, {
  execute(crd) {
    if (!valueAt<boolean>(crd, "spec.preserveUnknownFields") || crd.apiVersion.endsWith("v1beta1")) return;
    removeAt(crd, "spec.preserveUnknownFields");
    for (const version of valuesAt<{ schema?: { openAPIV3Schema?: Fields } }>(crd, "spec.versions[]")) {
      version.schema = {
        openAPIV3Schema: {
          type: "object",
          ...version.schema?.openAPIV3Schema,
          "x-kubernetes-preserve-unknown-fields": true,
        },
      };
    }
  },
});
