// What a Schedule asks for, and when. The server and the commands that make schedules must agree on it.
import type { Fields, ObjectMeta } from "../base/object.js";
import { OptionsError } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { marks } from "../format/marks.js";
import { backupSchema } from "../spec/backup.js";
import { labelValue, timestamped } from "../spec/names.js";
import { type Retention, retentionMark, retentionSchema } from "../spec/retention.js";
import { cronSchema, drillSchema, parseSchedule, type Timetable } from "../spec/schedule.js";
import { type ScheduleObject, serverMarks } from "./api/resources.js";
import { checkedSpec } from "./api/specs.js";
import { confined } from "./confinement.js";
import type { Context } from "./context.js";
import { ownedBy } from "./objects.js";
import { backupOptionNames, readAnnotation, statedOptions } from "./requested-options.js";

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
