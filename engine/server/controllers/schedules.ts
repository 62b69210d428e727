import { kubeTime } from "../../base/kube-time.js";
import type { Fields, ObjectMeta } from "../../base/object.js";
import { formatProblem, OptionsError, problemOf } from "../../base/problem.js";
import { parseOptions } from "../../base/validation.js";
import { marks } from "../../format/marks.js";
import { backupSchema } from "../../spec/backup.js";
import { labelValue, timestamped } from "../../spec/names.js";
import { type Retention, retentionMark, retentionSchema } from "../../spec/retention.js";
import { cronSchema, drillSchema, parseSchedule, type Timetable } from "../../spec/schedule.js";
import {
  type BackupObject,
  isUnderWay,
  isWaiting,
  kinds,
  phaseOf,
  type ScheduleObject,
  serverMarks,
} from "../api/resources.js";
import type { Context } from "../context.js";
import { ownedBy, subjectOf } from "../objects.js";
import { backupOptionNames, readAnnotation, statedOptions } from "../requested-options.js";
import { type Controller, forEachObject } from "../runtime/controller.js";
import type { Notifier } from "../runtime/notifier.js";

/** Creates each Schedule's Backups. `backupEnded` fires when one that was in the way may have ended. */
export function scheduleController(context: Context, backupEnded: Notifier): Controller {
  const reconcile = async (): Promise<number> => {
    let soonest = Infinity;
    await forEachObject(context, await context.objects.list<ScheduleObject>(kinds.schedules), async (schedule) => {
      soonest = Math.min(soonest, (await advance(context, schedule))?.getTime() ?? Infinity);
    });
    return soonest - Date.now();
  };
  return { name: "schedules", watches: [kinds.schedules], notifier: backupEnded, reconcile };
}

/** Returns the time at which it is next due, if it is waiting for that. Any change to it leads to another call. */
async function advance(context: Context, schedule: ScheduleObject): Promise<Date | undefined> {
  const validationErrors = complaintsAbout(schedule);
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
  if (due > now) return due;
  if (await hasUnfinishedBackup(context, schedule)) return undefined;
  await context.objects.create(kinds.backups, backupOf(schedule, now));
  return update({ status: { lastBackup: kubeTime(now) } });
}

export function timetableOf({ spec }: ScheduleObject): Timetable {
  return parseSchedule(spec?.schedule ?? "");
}

/** However many times were missed while it was paused or no server ran, one backup makes up for them. */
export function dueTime(schedule: ScheduleObject): Date {
  const { metadata, status } = schedule;
  const times = [status?.lastBackup ?? metadata.creationTimestamp, status?.lastSkipped].map(
    (time) => Date.parse(time ?? "") || 0,
  );
  return timetableOf(schedule).next(new Date(Math.max(...times)));
}

function complaintsAbout(schedule: ScheduleObject): string[] | undefined {
  try {
    if (!schedule.spec?.schedule) throw new OptionsError("spec.schedule: is required");
    parseOptions(cronSchema, schedule.spec.schedule);
    readAnnotation(schedule, serverMarks.drill, drillSchema);
    retentionOf(schedule);
    const options = statedOptions({ ...schedule, spec: schedule.spec.template }, backupOptionNames);
    // The name and the store are settled for each backup. Any will do to check the rest.
    parseOptions(backupSchema, { ...options, name: "backup", store: "s3://bucket" });
    return undefined;
  } catch (error) {
    return [formatProblem(problemOf(error, "invalid-options"))];
  }
}

async function hasUnfinishedBackup({ objects }: Context, { metadata }: ScheduleObject): Promise<boolean> {
  const backups = await objects.list<BackupObject>(kinds.backups, `${marks.scheduleName}=${labelValue(metadata.name)}`);
  return backups.some((backup) => isWaiting(backup) || isUnderWay(backup));
}

function retentionOf(schedule: ScheduleObject): Retention | undefined {
  const retention = readAnnotation(schedule, retentionMark, retentionSchema);
  return retention && { timeZone: timetableOf(schedule).timeZone, ...retention };
}

// A deployment tool that found its own marks on a Backup would take it for one of its objects, and prune it.
const ofTheScheduleItself =
  /^(pulumi-lifeboat\/(engine|drill|last-drill)$|app\.kubernetes\.io\/(managed-by|instance)$|([\w.]+\.)?(pulumi\.com|argoproj\.io|fluxcd\.io|helm\.sh|kubectl\.kubernetes\.io)\/)/;

export function backupOf(schedule: ScheduleObject, now: Date): { metadata: ObjectMeta; spec: Fields } {
  const { metadata, spec } = schedule;
  const inherited = (all: Record<string, string> = {}): Record<string, string> =>
    Object.fromEntries(Object.entries(all).filter(([key]) => !ofTheScheduleItself.test(key)));
  const retention = retentionOf(schedule);
  return {
    metadata: {
      name: timestamped(metadata.name, now),
      labels: {
        ...inherited(metadata.labels),
        ...spec?.template?.metadata?.labels,
        [marks.scheduleName]: labelValue(metadata.name),
      },
      annotations: {
        ...inherited(metadata.annotations),
        ...(retention && { [retentionMark]: JSON.stringify(retention) }),
      },
      ...(spec?.useOwnerReferencesInBackup && ownedBy(schedule)),
    },
    spec: spec?.template ?? {},
  };
}
