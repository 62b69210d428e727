import { valuesAt } from "../../base/field-path.js";
import { webhookConfigurations } from "../../kube/backers.js";
import { actionFor } from "./action.js";

/** A webhook made through the old API may have a `sideEffects` that the current one refuses. */
export const webhookAction = actionFor(webhookConfigurations, {
  execute(item) {
    for (const webhook of item.apiVersion.endsWith("/v1") ? valuesAt(item, "webhooks[]") : []) {
      if (webhook.sideEffects !== "NoneOnDryRun") webhook.sideEffects = "None";
    }
  },
});
