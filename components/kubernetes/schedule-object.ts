import { asVeleroSpec, extraOptionsOf, veleroBackupOptions } from "../../engine/format/record.js";
import { type ScheduleSpec, serverMarks } from "../../engine/server/api/resources.js";
import { retentionMark } from "../../engine/spec/retention.js";
import type { SchedulePlan } from "./schedule-args.js";

export function scheduleSpecOf(plan: SchedulePlan): ScheduleSpec {
  const labels = { ...plan.metadata?.labels, ...plan.labels };
  return {
    schedule: plan.timeZone ? `CRON_TZ=${plan.timeZone} ${plan.schedule}` : plan.schedule,
    paused: plan.paused,
    template: asVeleroSpec({ ...plan, metadata: { labels } }, veleroBackupOptions, false),
  };
}

/** Carries the options that Velero's Schedule has no field for. */
export function scheduleAnnotationsOf(plan: SchedulePlan): Record<string, string> {
  const { retention, drill, copyTo } = plan;
  return {
    ...plan.annotations,
    [serverMarks.extraOptions]: JSON.stringify(extraOptionsOf(plan)),
    ...(retention && { [retentionMark]: JSON.stringify(retention) }),
    ...(drill && { [serverMarks.drill]: JSON.stringify(drill) }),
    ...(copyTo && { [serverMarks.copyTo]: copyTo }),
  };
}
