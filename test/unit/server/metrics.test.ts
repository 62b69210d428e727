import { expect, test } from "vitest";
import { alertRules } from "../../../components/kubernetes/alerts.js";
import type { BackupObject, ScheduleObject } from "../../../engine/server/api/resources.js";
import { backupReadings } from "../../../engine/server/controllers/gauges.js";
import { backupsOfCluster } from "../../../engine/server/history.js";
import { Metrics } from "../../../engine/server/metrics.js";

const seconds = (time: string): number => Date.parse(time) / 1000;

function backupOn(day: string, phase: string, cluster = "ours"): BackupObject {
  const annotations = { "pulumi-lifeboat/cluster": cluster, "pulumi-lifeboat/stored-uid": day };
  return {
    apiVersion: "velero.io/v1",
    kind: "Backup",
    metadata: { name: day, labels: { "velero.io/schedule-name": "nightly" }, annotations },
    status: { phase, startTimestamp: `${day}T03:00:00Z`, completionTimestamp: `${day}T03:10:00Z` },
  };
}

function nightly(paused = false): ScheduleObject {
  const metadata = { name: "nightly", creationTimestamp: "2026-05-01T00:00:00Z" };
  return {
    apiVersion: "velero.io/v1",
    kind: "Schedule",
    metadata,
    spec: { schedule: "0 3 * * *", paused },
    status: { phase: "Enabled" },
  };
}

function gauges(backups: BackupObject[], schedules: ScheduleObject[]): Record<string, number> {
  const readings = backupReadings(backupsOfCluster(backups, "ours"), schedules);
  return Object.fromEntries(readings.flatMap(([name, , value]) => (Number.isNaN(value) ? [] : [[name, value]])));
}

test("neither a failed backup nor another cluster's makes a schedule look healthy", () => {
  const backups = [
    backupOn("2026-05-02", "Completed"),
    backupOn("2026-05-03", "PartiallyFailed"),
    backupOn("2026-05-04", "Completed", "theirs"),
  ];
  expect(gauges(backups, [nightly()])).toMatchObject({
    velero_backup_last_status: 0,
    velero_backup_last_successful_timestamp: seconds("2026-05-02T03:10:00Z"),
    lifeboat_schedule_due_timestamp: seconds("2026-05-03T03:00:00Z"),
  });
});

test("a schedule that never made a backup falls due, unless it is paused; a deleted one shows nothing", () => {
  expect(gauges([], [nightly()])).toEqual({ lifeboat_schedule_due_timestamp: seconds("2026-05-01T03:00:00Z") });
  expect(gauges([], [nightly(true)])).toEqual({});
  expect(gauges([backupOn("2026-05-02", "Failed")], [])).toEqual({});
});

test("every alert reads a metric that the server has", () => {
  const { registry } = new Metrics();
  const names = alertRules("lifeboat", "2h").map(({ expr }) => /(\w+)\{/.exec(expr)?.[1] ?? expr);
  expect(names.map((name) => (registry.getSingleMetric(name) ? name : undefined))).toEqual(names);
});
