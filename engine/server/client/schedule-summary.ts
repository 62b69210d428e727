import { kubeTime } from "../../base/kube-time.js";
import { type Fields, removeMarks } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import { cronSchema } from "../../spec/schedule.js";
import { type BackupObject, phaseOf, type ScheduleObject } from "../api/resources.js";
import { backupsOfSchedule, startOf } from "../history.js";
import { dueTime } from "../schedule-rules.js";

export interface ScheduleSummary {
  name: string;
  /** `New` until a server has looked at it, then `Enabled` or `FailedValidation`. */
  phase: string;
  schedule: string;
  paused: boolean;
  validationErrors: string[];
  lastBackupAt?: string;
  nextBackupAt?: string;
  /** Velero's BackupSpec. */
  template: Fields;
  labels: Record<string, string>;
  annotations: Record<string, string>;
  /** The newest first. */
  backups: { name: string; phase: string }[];
}

export function summaryOf(object: ScheduleObject, allBackups: BackupObject[]): ScheduleSummary {
  const { schedule = "", paused = false, template = {} } = object.spec ?? {};
  const { validationErrors = [], lastBackup } = object.status ?? {};
  const metadata = structuredClone(object.metadata);
  removeMarks(metadata, marks.lastApplied);
  const { name, labels = {}, annotations = {} } = metadata;
  const runs = !paused && validationErrors.length === 0 && cronSchema.safeParse(schedule).success;
  return {
    name,
    phase: phaseOf(object),
    schedule,
    paused,
    validationErrors,
    lastBackupAt: lastBackup,
    nextBackupAt: runs ? kubeTime(dueTime(object)) : undefined,
    template,
    labels,
    annotations,
    backups: backupsOfSchedule(allBackups, object)
      .sort((a, b) => startOf(b) - startOf(a))
      .map((backup) => ({ name: backup.metadata.name, phase: phaseOf(backup) })),
  };
}
