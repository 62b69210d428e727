import { milliseconds } from "../../base/duration.js";
import { kubeTime } from "../../base/kube-time.js";
import { formatProblem, problemOf } from "../../base/problem.js";
import { kinds, type LocationObject } from "../api/resources.js";
import type { Context } from "../context.js";
import { glanceAt } from "../locations.js";
import { subjectOf } from "../objects.js";
import { type Controller, forEachObject } from "../runtime/controller.js";
import { Periods } from "../runtime/periods.js";

/** Says on each storage location whether its store can be reached. */
export function locationController(context: Context): Controller {
  const periods = new Periods();
  const isDue = (location: LocationObject): boolean => {
    const periodMs = milliseconds(location.spec?.validationFrequency ?? context.settings.storeValidationFrequency);
    // With validation turned off, a location is still checked once.
    return periods.isDue(revisionOf(location), periodMs || Number.MAX_SAFE_INTEGER);
  };
  const reconcile = async (): Promise<number> => {
    const locations = await context.objects.list<LocationObject>(kinds.locations);
    await forEachObject(context, locations.filter(isDue), (location) => validateLocation(context, location));
    return periods.takeRest();
  };
  return { name: "locations", watches: [kinds.locations], reconcile };
}

/** Changes with the spec. `generation` would change with the status too, since that is no subresource. */
export function revisionOf({ metadata, spec }: LocationObject): string {
  return JSON.stringify([metadata.uid, spec]);
}

async function validateLocation(context: Context, location: LocationObject): Promise<void> {
  const problem = await glanceAt(context, location, () => Promise.resolve(undefined)).catch((error: unknown) =>
    problemOf(error, "store-failed"),
  );
  context.signal.throwIfAborted();
  const message = problem && formatProblem(problem);
  if (problem && message !== location.status?.message)
    context.emit({ type: "error", subject: subjectOf(location), problem });
  const status = {
    phase: problem ? "Unavailable" : "Available",
    message: message ?? null,
    lastValidationTime: kubeTime(new Date()),
  };
  await context.objects.patch(kinds.locations, location, { status });
}
