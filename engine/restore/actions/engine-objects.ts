import type { Fields } from "../../base/object.js";
import { actionFor } from "./action.js";

/** A restored engine must not write to, or prune, the store of one that may still be running. */
export const engineObjectsAction = actionFor(["schedules.velero.io", "backupstoragelocations.velero.io"], {
  execute(item, { ref }) {
    const isSchedule = ref.resource === "schedules.velero.io";
    item.spec = { ...(item.spec as Fields), ...(isSchedule ? { paused: true } : { accessMode: "ReadOnly" }) };
    delete item.status;
    return { note: isSchedule ? "it comes back paused" : "it comes back read-only" };
  },
  // One that exists belongs to the engine that runs here, which a restore must not pause.
  merge: (live) => live,
});
