import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from "prom-client";
import { type Fields, own } from "../base/object.js";

type Help = Record<string, string>;

/** By schedule, which is empty for a run that has none. */
const counterHelp = {
  velero_backup_attempt_total: "Backups begun or refused",
  velero_backup_success_total: "Backups that ended Completed",
  velero_backup_partial_failure_total: "Backups that ended PartiallyFailed",
  velero_backup_failure_total: "Backups that ended Failed",
  velero_backup_validation_failure_total: "Backups refused for their options",
  velero_backup_warning_total: "Backups that had warnings",
  velero_backup_deletion_attempt_total: "Deletions of backups begun",
  velero_backup_deletion_success_total: "Backups deleted",
  velero_backup_deletion_failure_total: "Deletions of backups that failed",
  velero_restore_attempt_total: "Restores begun or refused",
  velero_restore_success_total: "Restores that ended Completed",
  velero_restore_partial_failure_total: "Restores that ended PartiallyFailed",
  velero_restore_failed_total: "Restores that ended Failed",
  velero_restore_validation_failed_total: "Restores refused for their options",
  velero_volume_snapshot_attempt_total: "EBS snapshots begun",
  velero_volume_snapshot_success_total: "EBS snapshots taken",
  velero_csi_snapshot_attempt_total: "CSI snapshots begun",
  velero_csi_snapshot_success_total: "CSI snapshots taken",
} satisfies Help;

/** Read from the cluster's objects, so that a restart does not lose them. */
const gaugeHelp = {
  velero_backup_total: "Backup objects",
  velero_restore_total: "Restore objects",
  velero_backup_location_status_gauge: "1 if the storage location is available, otherwise 0",
  velero_backup_last_status: "1 if the last backup ended Completed, otherwise 0",
  velero_backup_last_successful_timestamp: "When the last Completed backup ended, in Unix seconds",
  velero_backup_items_total: "Objects in the last stored backup",
  velero_backup_items_errors: "Errors of the last stored backup",
  velero_backup_tarball_size_bytes: "Size of the last stored backup's archive",
  lifeboat_unprotected_volumes: "Claims whose data the last stored backup could not save",
  lifeboat_schedule_due_timestamp: "The schedule's first time after its last Completed backup, in Unix seconds",
  lifeboat_copy_last_status: "1 if the last backup that was to be copied has been, and 0 if that failed",
  lifeboat_namespace_uncovered_seconds: "The age of a namespace that has no good backup, otherwise 0",
  lifeboat_namespace_last_backup_timestamp: "When the namespace's newest good backup began, in Unix seconds",
  lifeboat_namespace_data_outlives_storage: "1 if the data of all the namespace's claims is in the store, otherwise 0",
  lifeboat_namespace_unsaved_claims: "The namespace's claims of which its newest good backup holds no data",
  lifeboat_namespace_live_claims: "The namespace's claims that changed while that backup copied them",
  lifeboat_namespace_drill_last_status: "1 if the last drill of a backup of the namespace passed, otherwise 0",
  lifeboat_namespace_drill_last_timestamp: "When that drill ended, in Unix seconds",
  lifeboat_namespace_drill_ready_seconds: "The time until the application was ready in that drill, if it was live",
  lifeboat_drill_last_status: "1 if the schedule's last drill passed, otherwise 0",
  lifeboat_drill_last_timestamp: "When the schedule's last drill ended, in Unix seconds",
  lifeboat_drill_ready_seconds:
    "The time until the application was ready in the schedule's last drill, if that was live",
} satisfies Help;

export type CounterName = keyof typeof counterHelp;
export type Reading = [gauge: keyof typeof gaugeHelp, labels: Record<string, string>, value: number];

const countersByPhase: Record<"Backup" | "Restore", Record<string, CounterName>> = {
  Backup: {
    Completed: "velero_backup_success_total",
    PartiallyFailed: "velero_backup_partial_failure_total",
    Failed: "velero_backup_failure_total",
    FailedValidation: "velero_backup_validation_failure_total",
  },
  Restore: {
    Completed: "velero_restore_success_total",
    PartiallyFailed: "velero_restore_partial_failure_total",
    Failed: "velero_restore_failed_total",
    FailedValidation: "velero_restore_validation_failed_total",
  },
};

const countersByStatusField: Record<string, CounterName> = {
  volumeSnapshotsAttempted: "velero_volume_snapshot_attempt_total",
  volumeSnapshotsCompleted: "velero_volume_snapshot_success_total",
  csiVolumeSnapshotsAttempted: "velero_csi_snapshot_attempt_total",
  csiVolumeSnapshotsCompleted: "velero_csi_snapshot_success_total",
};

/** Velero's metrics under its names, so that its dashboards work, and ours beside them. */
export class Metrics {
  readonly registry: Registry = new Registry();
  private readonly registers = [this.registry];
  private readonly counters = this.each(counterHelp, (named) => new Counter({ ...named, labelNames: ["schedule"] }));
  private readonly gauges = this.each(
    gaugeHelp,
    (named) => new Gauge({ ...named, labelNames: ["schedule", "backup_location_name", "app_namespace"] }),
  );
  private readonly leader = new Gauge({
    name: "lifeboat_leader",
    help: "1 on the server that is at work",
    registers: this.registers,
  });
  private readonly durations = new Histogram({
    name: "velero_backup_duration_seconds",
    help: "How long stored backups took",
    labelNames: ["schedule"],
    buckets: [1, 5, 10, 15, 30, 60, 120, 180, 240].map((minutes) => minutes * 60),
    registers: this.registers,
  });

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    this.expect("");
  }

  /** A counter that first appears at 1 shows no increase to Prometheus. */
  expect(schedule: string): void {
    for (const counter of this.counters.values()) counter.inc({ schedule }, 0);
  }

  count(name: CounterName, schedule = "", amount = 1): void {
    this.counters.get(name)?.inc({ schedule }, amount);
  }

  /** Counts a backup or restore that has ended with this status. */
  countRun(kind: "Backup" | "Restore", schedule: string, status: Fields): void {
    this.count(kind === "Backup" ? "velero_backup_attempt_total" : "velero_restore_attempt_total", schedule);
    const outcome = own(countersByPhase[kind], String(status.phase));
    if (outcome) this.count(outcome, schedule);
    if (kind === "Restore" || !status.formatVersion) return;
    if (status.warnings) this.count("velero_backup_warning_total", schedule);
    for (const [field, name] of Object.entries(countersByStatusField))
      this.count(name, schedule, Number(status[field] ?? 0));
    const ms = Date.parse(String(status.completionTimestamp)) - Date.parse(String(status.startTimestamp));
    if (ms >= 0) this.durations.observe({ schedule }, ms / 1000);
  }

  /** Replaces all earlier readings. */
  show(readings: Reading[]): void {
    for (const gauge of this.gauges.values()) gauge.reset();
    for (const [name, labels, value] of readings) if (Number.isFinite(value)) this.gauges.get(name)?.set(labels, value);
  }

  /** A server that stands by shows no readings, which would go stale. */
  setLeading(isLeading: boolean): void {
    this.leader.set(Number(isLeading));
    this.show([]);
  }

  private each<T>(
    help: Help,
    make: (named: { name: string; help: string; registers: Registry[] }) => T,
  ): Map<string, T> {
    return new Map(
      Object.entries(help).map(([name, text]) => [name, make({ name, help: text, registers: this.registers })]),
    );
  }
}
