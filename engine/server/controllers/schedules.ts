import { milliseconds } from "../../base/duration.js";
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
  hasFailed,
  isUnderWay,
  isWaiting,
  kinds,
  phaseOf,
  type ScheduleObject,
  serverMarks,
} from "../api/resources.js";
import { checkedSpec } from "../api/specs.js";
import { confined } from "../confinement.js";
import type { Context } from "../context.js";
import { backupsOfCluster, backupsOfSchedule } from "../history.js";
import { ownedBy, subjectOf } from "../objects.js";
import { backupOptionNames, readAnnotation, statedOptions } from "../requested-options.js";
import { type Controller, forEachObject } from "../runtime/controller.js";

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

function complaintsAbout(settings: Context["settings"], schedule: ScheduleObject): string[] | undefined {
  try {
    checkSchedule(schedule, settings);
    return undefined;
  } catch (error) {
    return [formatProblem(problemOf(error, "invalid-options"))];
  }
}

/** Throws unless the schedule can make backups. */
export function checkSchedule(schedule: ScheduleObject, settings: Pick<Context["settings"], "namespaces">): void {
  if (!checkedSpec("schedules", schedule.spec).schedule) throw new OptionsError("spec.schedule: is required");
  parseOptions(cronSchema, schedule.spec?.schedule);
  if (readAnnotation(schedule, serverMarks.drill, drillSchema) && settings.namespaces)
    throw new OptionsError("a drill makes namespaces, which a server that is confined to some may not");
  const options = statedOptions({ ...schedule, ...backupOf(schedule, new Date()) }, backupOptionNames);
  // The name and the store are settled for each backup. Any will do to check the rest.
  parseOptions(backupSchema, { ...confined(options, settings), name: "backup", store: "s3://bucket" });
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
  // As in Velero, a template's annotations take the place of the Schedule's. Ours are options, and stay.
  const ofTemplate = spec?.template?.metadata?.annotations;
  const annotations = Object.entries(inherited(metadata.annotations)).filter(
    ([key]) => !ofTemplate || key.startsWith("pulumi-lifeboat/"),
  );
  return {
    metadata: {
      name: timestamped(metadata.name, now),
      labels: {
        ...inherited(metadata.labels),
        ...spec?.template?.metadata?.labels,
        [marks.scheduleName]: labelValue(metadata.name),
      },
      annotations: {
        ...Object.fromEntries(annotations),
        ...ofTemplate,
        ...(retention && { [retentionMark]: JSON.stringify(retention) }),
      },
      ...(spec?.useOwnerReferencesInBackup && ownedBy(schedule)),
    },
    spec: spec?.template ?? {},
  };
}
