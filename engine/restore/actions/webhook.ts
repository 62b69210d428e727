import { valuesAt } from "../../base/field-path.js";
import { actionFor } from "./action.js";

const resources = ["mutating", "validating"].map((type) => `${type}webhookconfigurations.admissionregistration.k8s.io`);

/** A webhook made through the old API may have a `sideEffects` that the current one refuses. */
export const webhookAction = actionFor(resources, {
  execute(item) {
    for (const webhook of item.apiVersion.endsWith("/v1") ? valuesAt(item, "webhooks[]") : []) {
      if (webhook.sideEffects !== "NoneOnDryRun") webhook.sideEffects = "None";
    }
  },
});
