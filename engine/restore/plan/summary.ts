import { groupBy } from "../../base/collections.js";
import { itemKey } from "../../base/object.js";
import type { PlannedAction, RestorePlan } from "../../spec/result.js";

const actions: PlannedAction[] = ["create", "update", "recreate", "delete", "skip", "refuse"];

/** A plan in few lines: counts by kind and action, then by name whatever would be overwritten or refused. */
export function summarizePlan({ items, volumes, steps = [], stops = [] }: RestorePlan): string[] {
  const counts = [...groupBy(items, ({ resource }) => resource)].map(([resource, some]) => {
    const byAction = groupBy(some, ({ action }) => action);
    const reasons = [...new Set(byAction.get("skip")?.map(({ reason }) => reason))];
    const parts = actions.flatMap((action) =>
      byAction.has(action) ? `${action} ${byAction.get(action)?.length}` : [],
    );
    return `${resource}: ${parts.join(", ")}${reasons.length > 0 ? ` (${reasons[0]}${reasons.length > 1 ? ", and others" : ""})` : ""}`;
  });
  const named = items.filter(({ action }) => action !== "create" && action !== "skip");
  return [
    ...counts,
    ...named.map((item) => `${item.action} ${itemKey(item)}: ${item.reason}`),
    ...steps.map((name) => `run step ${name}`),
    ...volumes.flatMap(({ namespace, claim, reason, overwritten }) =>
      overwritten ? `overwrite ${namespace}/${claim}: ${reason}` : [],
    ),
    ...stops.map((stop) => `stop ${itemKey(stop)}: ${stop.reason}`),
  ];
}
