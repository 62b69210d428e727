import { milliseconds } from "../../base/duration.js";
import { kubeTime } from "../../base/kube-time.js";
import type { Fields } from "../../base/object.js";
import { formatProblem, problemOf } from "../../base/problem.js";
import {
  type BackupObject,
  hasFailed,
  isUnderWay,
  isWaiting,
  kinds,
  phaseOf,
  type ScheduleObject,
  serverMarks,
} from "../api/resources.js";
import type { Context } from "../context.js";
import { backupsOfCluster, backupsOfSchedule } from "../history.js";
import { subjectOf } from "../objects.js";
import { type Controller, forEachObject } from "../runtime/controller.js";
import { backupOf, checkSchedule, dueTime } from "../schedule-rules.js";

// After each interruption in a row. They grow, in case it is the backup that brings the server down.
const rerunPauses = ["5s", "1m", "10m", "1h", "4h"];

/** Creates each Schedule's Backups. */
export function scheduleController(context: Context): Controller {
  const reconcile = async (): Promise<number> => {
    let soonest = Infinity;
    await forEachObject(context, await context.objects.list<ScheduleObject>(kinds.schedules), async (schedule) => {
      soonest = Math.min(soonest, (await advance(context, schedule))?.getTime() ?? Infinity);
    });
    return soonest - Date.now();
  };
  return { name: "schedules", watches: [kinds.schedules, kinds.backups], reconcile };
}

/** Returns the time at which it is next due, if it is waiting for that. Any change to it leads to another call. */
async function advance(context: Context, schedule: ScheduleObject): Promise<Date | undefined> {
  const validationErrors = complaintsAbout(context.settings, schedule);
  const phase = validationErrors ? "FailedValidation" : "Enabled";
  const update = async (changes: { spec?: Fields; status: Fields }): Promise<undefined> =>
    void (await context.objects.patch(kinds.schedules, schedule, changes));
  if (phase !== phaseOf(schedule) || String(validationErrors) !== String(schedule.status?.validationErrors)) {
    for (const message of validationErrors ?? [])
      context.emit({ type: "error", subject: subjectOf(schedule), problem: { code: "invalid-options", message } });
    return update({ status: { phase, validationErrors: validationErrors ?? null } });
  }
  if (validationErrors || schedule.spec?.paused || schedule.metadata.deletionTimestamp) return undefined;

  const now = new Date();
  if (schedule.spec?.skipImmediately)
    return update({ spec: { skipImmediately: false }, status: { lastSkipped: kubeTime(now) } });
  const due = dueTime(schedule);
  const backups = backupsOfSchedule(await context.objects.list<BackupObject>(kinds.backups), schedule);
  if (backups.some((backup) => isWaiting(backup) || isUnderWay(backup))) return due > now ? due : undefined;
  if (due <= now) {
    await context.objects.create(kinds.backups, backupOf(schedule, now));
    return update({ status: { lastBackup: kubeTime(now) } });
  }
  const rerun = rerunOf(backupsOfCluster(backups, context.cluster.id)[0]);
  if (!rerun || rerun.at > now) return rerun && rerun.at < due ? rerun.at : due;
  const { metadata, spec } = backupOf(schedule, now);
  const annotations = { ...metadata.annotations, [serverMarks.rerun]: String(rerun.count) };
  await context.objects.create(kinds.backups, { metadata: { ...metadata, annotations }, spec });
  return due;
}

/** When to run a schedule's newest backup again, if it was interrupted. One that failed by itself would fail again. */
export function rerunOf(newest: BackupObject | undefined): { at: Date; count: number } | undefined {
  const annotations = newest?.metadata.annotations ?? {};
  const earlier = Number(annotations[serverMarks.rerun] ?? 0);
  const pause = rerunPauses[earlier];
  if (!newest || !hasFailed(newest) || annotations[serverMarks.interrupted] !== "true" || !pause) return undefined;
  const failedAt = Date.parse(newest.status?.completionTimestamp ?? "") || 0;
  return { at: new Date(failedAt + milliseconds(pause)), count: earlier + 1 };
}

function complaintsAbout(settings: Context["settings"], schedule: ScheduleObject): string[] | undefined {
  try {
    checkSchedule(schedule, settings);
    return undefined;
  } catch (error) {
    return [formatProblem(problemOf(error, "invalid-options"))];
  }
}
