import { formatProblem, problemOf } from "../../base/problem.js";
import { copyBackup } from "../../catalog/copy.js";
import { type BackupObject, isRestorable, kinds, serverMarks } from "../api/resources.js";
import { type Context, controlFor } from "../context.js";
import { backupsOfCluster } from "../history.js";
import { findLocation, refuseReadOnly, runOptionsOf, storeOf } from "../locations.js";
import { subjectOf } from "../objects.js";
import type { Controller } from "../runtime/controller.js";
import type { Worker } from "../runtime/worker.js";

const firstRetryMs = 30_000;
const longestRetryMs = 6 * 3_600_000;

/** Copies each backup that asks for it to another location, the newest first, until that has worked. */
export function copyController(context: Context, worker: Worker): Controller {
  let retries = new Map<string | undefined, { at: number; afterMs: number }>();
  const reconcile = async (): Promise<void> => {
    if (worker.owner) return;
    const owed = backupsOfCluster(await context.objects.list<BackupObject>(kinds.backups), context.cluster.id).filter(
      owesCopy,
    );
    const uids = new Set(owed.map(({ metadata }) => metadata.uid));
    retries = new Map([...retries].filter(([uid]) => uids.has(uid)));
    const next = owed.find(({ metadata }) => (retries.get(metadata.uid)?.at ?? 0) <= performance.now());
    if (!next) return;
    worker.start(next, async (signal) => {
      await copy(context, next, signal);
      // Of use only if it failed.
      const afterMs = Math.min((retries.get(next.metadata.uid)?.afterMs ?? firstRetryMs / 2) * 2, longestRetryMs);
      retries.set(next.metadata.uid, { at: performance.now() + afterMs, afterMs });
    });
  };
  return { name: "copies", watches: [kinds.backups], notifier: worker.newNotifier(), reconcile };
}

function owesCopy(backup: BackupObject): boolean {
  const { [serverMarks.copyTo]: wanted, [serverMarks.copiedTo]: done } = backup.metadata.annotations ?? {};
  // Once the original is gone, the object stands for the copy.
  return isRestorable(backup) && wanted !== undefined && wanted !== done && wanted !== backup.spec?.storageLocation;
}

async function copy(context: Context, backup: BackupObject, signal: AbortSignal): Promise<void> {
  const { name, annotations = {} } = backup.metadata;
  const [subject, wanted] = [subjectOf(backup), annotations[serverMarks.copyTo]];
  const { signingKey, trustedSigners } = context.settings;
  let outcome: Record<string, string | null | undefined>;
  try {
    const target = await findLocation(context, wanted);
    refuseReadOnly(target);
    const options = await runOptionsOf(context, await findLocation(context, backup.spec?.storageLocation));
    const to = await storeOf(context, target);
    await copyBackup({ ...options, name, to, signingKey, trustedSigners }, controlFor(context, subject, signal));
    context.emit({ type: "note", subject, message: `copied to the location ${wanted}` });
    outcome = { [serverMarks.copiedTo]: wanted, [serverMarks.copyFailure]: null };
  } catch (error) {
    if (signal.aborted) throw error;
    const problem = problemOf(error, "copy-failed");
    context.emit({ type: "error", subject, problem });
    outcome = { [serverMarks.copyFailure]: formatProblem(problem) };
  }
  await context.objects.patch(kinds.backups, backup, { metadata: { annotations: outcome } });
}
