import { expect, test } from "vitest";
import { parseOptions } from "../../../engine/base/validation.js";
import type { ScheduleObject } from "../../../engine/server/api/resources.js";
import { backupOf, dueTime } from "../../../engine/server/schedule-rules.js";
import { labelsSchema, runNameSchema } from "../../../engine/spec/names.js";
import { cronSchema, parseSchedule } from "../../../engine/spec/schedule.js";

function firings(schedule: string, from: string, count: number): Date[] {
  const timetable = parseSchedule(schedule);
  let time = new Date(from);
  return Array.from({ length: count }, () => (time = timetable.next(time)));
}

function scheduleObject(metadata: object = {}, status: object = {}): ScheduleObject {
  return {
    apiVersion: "velero.io/v1",
    kind: "Schedule",
    metadata: { name: "nightly", creationTimestamp: "2026-05-01T12:00:00Z", ...metadata },
    spec: { schedule: "CRON_TZ=Asia/Tokyo 0 3 * * *", template: { ttl: "1h" } },
    status,
  };
}

test.each([
  ["America/New_York", "30 2 * * *"],
  ["America/New_York", "30 1 * * *"],
  ["Europe/Berlin", "30 2 * * *"],
  ["America/Santiago", "0 0 * * *"],
  ["Australia/Lord_Howe", "15 2 * * *"],
])("in %s, %s fires once on every day of a year with both clock changes", (timeZone, cron) => {
  const days = firings(`CRON_TZ=${timeZone} ${cron}`, "2026-01-01T00:00:00Z", 365).map((time) =>
    Date.parse(time.toLocaleDateString("sv", { timeZone })),
  );
  expect(new Set(days.slice(1).map((day, index) => day - (days[index] ?? 0)))).toEqual(new Set([86_400_000]));
});

test("a backup that starts late, inside the repeated hour, is not followed by another that day", () => {
  expect(firings("CRON_TZ=America/New_York 30 1 * * *", "2026-11-01T06:10:00Z", 1)).toEqual([
    new Date("2026-11-02T06:30:00Z"),
  ]);
});

test.each([
  ["0 3 * * *", "2026-05-02T03:00:00Z"],
  ["TZ=Asia/Tokyo @daily", "2026-05-01T15:00:00Z"],
  ["@every 6h", "2026-05-01T18:00:00Z"],
  ["5/20 * ? * *", "2026-05-01T12:05:00Z"],
  ["0 0 20 * SUN", "2026-05-03T00:00:00Z"],
])("%s next fires at %s", (schedule, time) => {
  expect(firings(schedule, "2026-05-01T12:00:00Z", 1)).toEqual([new Date(time)]);
});

test.each([
  ["0 0 3 * * *", "five cron fields"],
  ["61 * * * *", "minute"],
  ["0 0 30 2 *", "never comes"],
  ["@every 0s", "a second or more"],
  ["CRON_TZ=Paris 0 3 * * *", '"Paris" is not a time zone'],
])("%s is refused", (schedule, reason) => {
  expect(() => parseOptions(cronSchema, schedule)).toThrow(reason);
});

test("a schedule counts from its creation, its last backup or its last skip", () => {
  const due = (status: object): string => dueTime(scheduleObject({}, status)).toISOString();
  expect(due({})).toBe("2026-05-01T18:00:00.000Z");
  expect(due({ lastBackup: "2026-05-01T18:00:00Z" })).toBe("2026-05-02T18:00:00.000Z");
  expect(due({ lastBackup: "2026-05-01T18:00:00Z", lastSkipped: "2026-05-09T00:00:00Z" })).toBe(
    "2026-05-09T18:00:00.000Z",
  );
});

test.each([64, 253])("a name of %i characters gives a valid backup name and label", (length) => {
  const { metadata } = backupOf(scheduleObject({ name: "n".repeat(length) }), new Date("2026-05-01T18:00:00Z"));
  expect(parseOptions(runNameSchema, metadata.name)).toMatch(/^n+-20260501180000$/);
  expect(parseOptions(labelsSchema, metadata.labels)["velero.io/schedule-name"]).toHaveLength(63);
});

test("a backup inherits retention in the schedule's zone, but not the marks of deployment tools", () => {
  const labels = { team: "shop", "app.kubernetes.io/instance": "argo", "kustomize.toolkit.fluxcd.io/name": "apps" };
  const annotations = {
    "pulumi-lifeboat/retention": "daily: 7",
    "pulumi-lifeboat/drill": "true",
    "argocd.argoproj.io/tracking-id": "x",
  };
  const { metadata } = backupOf(scheduleObject({ labels, annotations }), new Date());
  expect(metadata.labels).toEqual({ team: "shop", "velero.io/schedule-name": "nightly" });
  expect(metadata.annotations).toEqual({ "pulumi-lifeboat/retention": '{"timeZone":"Asia/Tokyo","daily":7}' });
});

test("a template's annotations take the place of the schedule's, apart from those that are options", () => {
  const schedule = scheduleObject({ annotations: { note: "a", "pulumi-lifeboat/copy-to": "vault" } });
  schedule.spec = { ...schedule.spec, template: { metadata: { annotations: { owner: "b" } } } };
  expect(backupOf(schedule, new Date()).metadata.annotations).toEqual({
    owner: "b",
    "pulumi-lifeboat/copy-to": "vault",
  });
});
