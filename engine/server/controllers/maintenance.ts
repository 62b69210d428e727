import { milliseconds } from "../../base/duration.js";
import { maintainStore } from "../../catalog/maintain.js";
import { type Context, controlFor } from "../context.js";
import { runOptionsOf } from "../locations.js";
import { subjectOf } from "../objects.js";
import { type Controller, forEachObject } from "../runtime/controller.js";
import { Periods } from "../runtime/periods.js";
import { writableLocations } from "./expiry.js";

// A new install is most likely there to restore, and a server in a crash loop should start no movers.
const firstAfterMs = 10 * 60_000;

/** Frees the space of deleted volume data, and removes what killed runs left in the store. */
export function maintenanceController(context: Context): Controller {
  const periods = new Periods();
  const periodMs = milliseconds(context.settings.maintenanceFrequency);
  const notBefore = performance.now() + Math.min(periodMs, firstAfterMs);
  const reconcile = async (): Promise<number> => {
    if (performance.now() < notBefore) return notBefore - performance.now();
    const due = (await writableLocations(context)).filter(({ metadata }) => periods.isDue(metadata.name, periodMs));
    await forEachObject(context, due, async (location) =>
      maintainStore(await runOptionsOf(context, location), controlFor(context, subjectOf(location))),
    );
    return Math.min(periods.takeRest(), periodMs);
  };
  return { name: "maintenance", watches: [], reconcile };
}
