import { milliseconds } from "../../base/duration.js";
import { problemOf } from "../../base/problem.js";
import { verifyBackup } from "../../catalog/verify.js";
import { drillSchema, type DrillSettings } from "../../spec/schedule.js";
import { type BackupObject, kinds, phaseOf, type ScheduleObject, serverMarks } from "../api/resources.js";
import { type Context, controlFor } from "../context.js";
import { backupsOfCluster, backupsOfSchedule, type LastDrill, lastDrillOf } from "../history.js";
import { findLocation, runOptionsOf } from "../locations.js";
import { subjectOf } from "../objects.js";
import { isOutage } from "../outages.js";
import { readAnnotation } from "../requested-options.js";
import { type Controller, forEachObject } from "../runtime/controller.js";
import type { Worker } from "../runtime/worker.js";

/** Drills the newest Completed backup of each Schedule that asks. On the backups' worker, so none saves a scratch namespace. */
export function drillController(context: Context, worker: Worker): Controller {
  const reconcile = async (): Promise<void> => {
    const tasksSeen = worker.tasksEnded;
    if (worker.owner) return;
    const schedules = await context.objects.list<ScheduleObject>(kinds.schedules);
    await forEachObject(
      context,
      schedules.filter((schedule) => phaseOf(schedule) === "Enabled"),
      async (schedule) => {
        const settings = readAnnotation(schedule, serverMarks.drill, drillSchema);
        const backup = settings && (await backupToDrill(context, schedule, settings));
        // A task that has ended since the list was read may have been this very drill.
        if (backup && tasksSeen === worker.tasksEnded)
          worker.start(schedule, (signal) => drill(context, { schedule, backup, settings }, signal));
      },
    );
  };
  return { name: "drills", watches: [kinds.schedules], notifier: worker.newNotifier(), reconcile };
}

async function backupToDrill(
  context: Context,
  schedule: ScheduleObject,
  { every = "0" }: DrillSettings,
): Promise<BackupObject | undefined> {
  const last = lastDrillOf(schedule);
  // After a failure the next backup is drilled at once, so that an alert lasts no longer than its cause.
  if (last?.passed && Date.now() - Date.parse(last.at) < milliseconds(every)) return undefined;
  const backups = backupsOfSchedule(await context.objects.list<BackupObject>(kinds.backups), schedule);
  const newest = backupsOfCluster(backups, context.cluster.id).find((backup) => phaseOf(backup) === "Completed");
  return newest?.metadata.name === last?.backupName ? undefined : newest;
}

interface Drill {
  schedule: ScheduleObject;
  backup: BackupObject;
  settings: DrillSettings;
}

async function drill(context: Context, { schedule, backup, settings }: Drill, signal: AbortSignal): Promise<void> {
  const [subject, backupName] = [subjectOf(backup), backup.metadata.name];
  let passed = false;
  let readySeconds: number | undefined;
  try {
    const { every: _pace, ...depth } = settings;
    const options = await runOptionsOf(context, await findLocation(context, backup.spec?.storageLocation));
    const result = await verifyBackup(
      {
        ...options,
        name: backupName,
        drill: true,
        ...depth,
        trustedSigners: context.settings.trustedSigners,
      },
      controlFor(context, subject, signal),
    );
    passed = result.phase === "Completed" && result.drill?.passed === true;
    readySeconds = result.drill?.readySeconds;
  } catch (error) {
    // Neither says anything about the backup, so the drill is tried again.
    if (signal.aborted || isOutage(error)) throw error;
    context.emit({ type: "error", subject, problem: problemOf(error, "drill-failed") });
  }
  context.emit({ type: "note", subject, message: `its drill ${passed ? "passed" : "failed"}` });
  const last: LastDrill = { backupName, at: new Date().toISOString(), passed, readySeconds };
  await context.objects.patch(kinds.schedules, schedule, {
    metadata: { annotations: { [serverMarks.lastDrill]: JSON.stringify(last) } },
  });
}
