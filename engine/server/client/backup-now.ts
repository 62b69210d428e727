import * as z from "zod";
import { pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { type RunControl, withDeadline } from "../../base/journal.js";
import { LifeboatError } from "../../base/problem.js";
import { parseOptions } from "../../base/validation.js";
import { backupFields } from "../../spec/backup.js";
import { runNameSchema } from "../../spec/names.js";
import {
  apiVersion,
  type BackupObject,
  hasFailed,
  isRestorable,
  kinds,
  phaseOf,
  type ScheduleObject,
  serverMarks,
} from "../api/resources.js";
import { backupOf } from "../schedule-rules.js";
import { Schedules, type ServerAddress } from "./schedules.js";

const { labels, annotations, timeout } = backupFields;
const requestSchema = z.object({ name: runNameSchema.optional(), labels, annotations, timeout });
const patienceMs = 30_000;

export type BackupRequest = ServerAddress & z.input<typeof requestSchema> & { scheduleName: string; wait: boolean };

/** Has the server take one of a schedule's backups now. Unless that fails, it resolves with the Backup. */
export function backUpNow(request: BackupRequest, control: RunControl): Promise<BackupObject> {
  const { name, timeout, ...marks } = parseOptions(requestSchema, request);
  return withDeadline(control, milliseconds(timeout), (signal) =>
    Schedules.use(request, signal, async (schedules) => {
      const [schedule] = await schedules.find([request.scheduleName]);
      const { metadata, spec } = backupOf(schedule as ScheduleObject, new Date());
      const backup = await schedules.create<BackupObject>("backups", {
        apiVersion,
        kind: kinds.backups.kind,
        metadata: {
          ...metadata,
          name: name ?? metadata.name,
          labels: { ...marks.labels, ...metadata.labels },
          annotations: { ...metadata.annotations, ...marks.annotations },
        },
        spec,
      });
      if (!request.wait) return backup;
      try {
        return await outcomeOf(schedules, backup, { ...control, signal });
      } finally {
        const cancel = { metadata: { annotations: { [serverMarks.cancel]: "true" } } };
        if (signal.aborted) await schedules.cluster.forCleanup().patch(kinds.backups, backup.metadata, cancel);
      }
    }),
  );
}

async function outcomeOf(
  { cluster }: Schedules,
  { metadata }: BackupObject,
  { signal, onProgress }: RunControl,
): Promise<BackupObject> {
  const once = (isReached: (backup: BackupObject) => boolean, ms: number): Promise<BackupObject | undefined> =>
    pollUntil(
      async () => {
        const backup = await cluster.get<BackupObject>(kinds.backups, metadata);
        if (backup && backup.metadata.uid === metadata.uid) return isReached(backup) && backup;
        throw new LifeboatError({ code: "cancelled", message: `the Backup ${metadata.name} was deleted` });
      },
      ms,
      signal,
    );
  if (!(await once((backup) => phaseOf(backup) !== "New", patienceMs)))
    onProgress?.({ type: "note", message: `no server has taken it up yet; is one running in ${metadata.namespace}?` });
  const ended = (await once((backup) => isRestorable(backup) || hasFailed(backup), Infinity)) as BackupObject;
  if (isRestorable(ended)) return ended;
  const { failureReason, validationErrors = [] } = ended.status ?? {};
  const message = `backup ${metadata.name} is ${phaseOf(ended)}: ${failureReason ?? validationErrors.join("; ")}`;
  throw new LifeboatError({ code: "run-failed", message });
}
