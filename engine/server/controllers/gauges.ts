import { groupBy } from "../../base/collections.js";
import { labelValue } from "../../spec/names.js";
import {
  type BackupObject,
  hasFailed,
  isRestorable,
  kinds,
  type LocationObject,
  phaseOf,
  type ScheduleObject,
  serverMarks,
} from "../api/resources.js";
import { scheduleOf } from "../backup-objects.js";
import type { Context } from "../context.js";
import type { Coverage } from "../coverage.js";
import { backupsOfCluster, lastDrillOf, startOf } from "../history.js";
import type { Reading } from "../metrics.js";
import type { Controller } from "../runtime/controller.js";
import { timetableOf } from "../schedule-rules.js";

/** Keeps the metrics that describe the present in step with the objects. */
export function gaugeController({ objects, metrics, cluster }: Context, coverage: Coverage): Controller {
  const reconcile = async (): Promise<void> => {
    const [backups, restores, schedules, locations] = await Promise.all([
      objects.list<BackupObject>(kinds.backups),
      objects.list(kinds.restores),
      objects.list<ScheduleObject>(kinds.schedules),
      objects.list<LocationObject>(kinds.locations),
    ]);
    for (const { metadata } of schedules) metrics.expect(labelValue(metadata.name));
    metrics.show([
      ["velero_backup_total", {}, backups.length],
      ["velero_restore_total", {}, restores.length],
      ...locations.map(locationReading),
      ...coverage.readings(locations.map(({ metadata }) => metadata.name)),
      ...backupReadings(backupsOfCluster(backups, cluster.id), schedules),
    ]);
  };
  return {
    name: "gauges",
    watches: [kinds.backups, kinds.restores, kinds.schedules, kinds.locations],
    notifier: coverage.changed,
    reconcile,
  };
}

function locationReading(location: LocationObject): Reading {
  return [
    "velero_backup_location_status_gauge",
    { backup_location_name: location.metadata.name },
    Number(phaseOf(location) === "Available"),
  ];
}

/** A deleted schedule has no readings, so its last failure does not raise an alert for ever. */
export function backupReadings(newestFirst: BackupObject[], schedules: ScheduleObject[]): Reading[] {
  const bySchedule = groupBy(newestFirst, scheduleOf);
  const ofSchedules = schedules.flatMap((object) => {
    const schedule = labelValue(object.metadata.name);
    const series = bySchedule.get(schedule) ?? [];
    return [
      ...seriesReadings({ schedule }, series),
      ...scheduleReadings({ schedule }, object, series.find(isCompleted)),
    ];
  });
  return [...seriesReadings({ schedule: "" }, bySchedule.get("") ?? []), ...ofSchedules];
}

/** What is unknown reads as NaN, which is not shown. */
function seriesReadings(labels: Reading[1], newestFirst: BackupObject[]): Reading[] {
  const ended = newestFirst.find((backup) => isRestorable(backup) || hasFailed(backup));
  const stored = newestFirst.find(isRestorable);
  const annotations = stored?.metadata.annotations ?? {};
  return [
    ["velero_backup_last_status", labels, ended ? Number(isCompleted(ended)) : NaN],
    [
      "velero_backup_last_successful_timestamp",
      labels,
      unixSeconds(newestFirst.find(isCompleted)?.status?.completionTimestamp),
    ],
    ["velero_backup_items_total", labels, Number(stored?.status?.progress?.totalItems)],
    ["velero_backup_items_errors", labels, stored ? (stored.status?.errors ?? 0) : NaN],
    ["velero_backup_tarball_size_bytes", labels, Number(annotations[serverMarks.archiveBytes])],
    ["lifeboat_unprotected_volumes", labels, Number(annotations[serverMarks.unprotected])],
    ["lifeboat_copy_last_status", labels, Number(newestFirst.map(wasCopied).find((was) => was !== undefined))],
  ];
}

function scheduleReadings(
  labels: Reading[1],
  schedule: ScheduleObject,
  lastCompleted: BackupObject | undefined,
): Reading[] {
  const drill = schedule.metadata.annotations?.[serverMarks.drill] === undefined ? undefined : lastDrillOf(schedule);
  return [
    [
      "lifeboat_schedule_due_timestamp",
      labels,
      schedule.spec?.paused ? NaN : owedSince(schedule, lastCompleted) / 1000,
    ],
    ["lifeboat_drill_last_status", labels, Number(drill?.passed)],
    ["lifeboat_drill_last_timestamp", labels, unixSeconds(drill?.at)],
    ["lifeboat_drill_ready_seconds", labels, Number(drill?.readySeconds)],
  ];
}

function owedSince(schedule: ScheduleObject, lastCompleted: BackupObject | undefined): number {
  const since = Math.max(
    Date.parse(schedule.metadata.creationTimestamp ?? ""),
    lastCompleted ? startOf(lastCompleted) : 0,
  );
  // One that is not valid makes no backups, and must not look healthy for that.
  if (phaseOf(schedule) !== "Enabled") return since;
  try {
    return timetableOf(schedule).next(new Date(since)).getTime();
  } catch {
    return since;
  }
}

/** Undefined until it has been tried. */
function wasCopied({ metadata: { annotations = {} } }: BackupObject): boolean | undefined {
  if (annotations[serverMarks.copyFailure] !== undefined) return false;
  return annotations[serverMarks.copiedTo] === undefined ? undefined : true;
}

function isCompleted(backup: BackupObject): boolean {
  return phaseOf(backup) === "Completed";
}

function unixSeconds(time: string | undefined): number {
  return Date.parse(time ?? "") / 1000;
}
