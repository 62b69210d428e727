import { asTemplate } from "../../engine/server/api/backup-template.js";
import { type ScheduleSpec, serverMarks } from "../../engine/server/api/resources.js";
import { retentionMark } from "../../engine/spec/retention.js";
import type { SchedulePlan } from "./schedule-args.js";

export function scheduleSpecOf(plan: SchedulePlan): ScheduleSpec {
  const labels = { ...plan.metadata?.labels, ...plan.labels };
  return {
    schedule: plan.timeZone ? `CRON_TZ=${plan.timeZone} ${plan.schedule}` : plan.schedule,
    paused: plan.paused,
    template: asTemplate({ ...plan, metadata: { labels } }).template,
  };
}

/** Carries the options that Velero's Schedule has no field for. */
export function scheduleAnnotationsOf(plan: SchedulePlan): Record<string, string> {
  const { retention, drill, copyTo } = plan;
  return {
    ...plan.metadata?.annotations,
    ...plan.annotations,
    [serverMarks.extraOptions]: JSON.stringify(asTemplate(plan).extras),
    ...(retention && { [retentionMark]: JSON.stringify(retention) }),
    ...(drill && { [serverMarks.drill]: JSON.stringify(drill) }),
    ...(copyTo && { [serverMarks.copyTo]: copyTo }),
  };
}
