// What the objects in the cluster say of its past backups and drills.
import * as z from "zod";
import { orDocument } from "../base/yaml-document.js";
import { marks } from "../format/marks.js";
import { labelValue } from "../spec/names.js";
import { type BackupObject, type ScheduleObject, serverMarks } from "./api/resources.js";

const lastDrillSchema = z.object({
  backupName: z.string(),
  at: z.iso.datetime(),
  passed: z.boolean(),
  readySeconds: z.number().optional(),
});

export type LastDrill = z.output<typeof lastDrillSchema>;

export function lastDrillOf({ metadata }: ScheduleObject): LastDrill | undefined {
  return orDocument(lastDrillSchema).safeParse(metadata.annotations?.[serverMarks.lastDrill]).data;
}

/** The newest first. Another cluster's backups in a shared store say nothing of this one's health. */
export function backupsOfCluster(backups: BackupObject[], clusterId: string): BackupObject[] {
  const isOurs = ({ metadata: { annotations = {} } }: BackupObject): boolean =>
    annotations[serverMarks.storedUid] === undefined || annotations[marks.cluster] === clusterId;
  return backups.filter(isOurs).sort((a, b) => startOf(b) - startOf(a));
}

export function backupsOfSchedule(backups: BackupObject[], { metadata }: ScheduleObject): BackupObject[] {
  const label = labelValue(metadata.name);
  return backups.filter((backup) => backup.metadata.labels?.[marks.scheduleName] === label);
}

/** In milliseconds. */
export function startOf({ metadata, status }: BackupObject): number {
  return (
    Date.parse(metadata.annotations?.[marks.startedAt] ?? status?.startTimestamp ?? metadata.creationTimestamp ?? "") ||
    0
  );
}
