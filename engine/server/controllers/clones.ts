import { milliseconds } from "../../base/duration.js";
import { pruneClones } from "../../clone/prune.js";
import { type Context, controlFor } from "../context.js";
import type { Controller } from "../runtime/controller.js";
import { Periods } from "../runtime/periods.js";

// A copy whose run was killed may hold unmasked data, and should not wait for the hourly collection.
const longestPeriodMs = 60_000;

/** Removes the clones that have expired or were abandoned. */
export function cloneExpiryController(context: Context): Controller {
  const periods = new Periods();
  const { kubeconfig, context: kubeContext, namespace, ebs, garbageCollectionFrequency } = context.settings;
  const reconcile = async (): Promise<number> => {
    if (periods.isDue("", Math.min(milliseconds(garbageCollectionFrequency), longestPeriodMs))) {
      // One that is stuck is tried again, and must not hold up the others.
      const options = {
        kubeconfig,
        context: kubeContext,
        engineNamespace: namespace,
        ebs,
        terminatingResourceTimeout: "2m",
      };
      const { clones, deleted } = await pruneClones(options, controlFor(context, "clones"));
      for (const { name, reason } of clones.filter((clone) => deleted.includes(clone.name)))
        context.emit({ type: "note", subject: `Clone ${name}`, message: `removed, because ${reason}` });
    }
    return periods.takeRest();
  };
  return { name: "clones", watches: [], reconcile };
}
