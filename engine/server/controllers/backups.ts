import { backup } from "../../backup/backup.js";
import { formatDuration, milliseconds } from "../../base/duration.js";
import type { RunControl } from "../../base/journal.js";
import { kubeTime } from "../../base/kube-time.js";
import { OptionsError } from "../../base/problem.js";
import { parseOptions } from "../../base/validation.js";
import { countedTtl, isKeptByCount } from "../../format/record.js";
import { StoredBackup } from "../../format/stored-backup.js";
import { type BackupOptions, backupSchema } from "../../spec/backup.js";
import { labelValue } from "../../spec/names.js";
import { retentionMark, retentionSchema } from "../../spec/retention.js";
import { type BackupObject, kinds, serverMarks } from "../api/resources.js";
import { scheduleOf, showCopiedVolumes, storedMarksOf } from "../backup-objects.js";
import { confined } from "../confinement.js";
import type { Context } from "../context.js";
import { withGlobalVolumePolicies } from "../default-rules.js";
import { findLocation, glanceAt, refuseReadOnly, runOptionsOf, useLocation } from "../locations.js";
import { type Changes, subjectOf } from "../objects.js";
import { backupOptionNames, readAnnotation, requestedOptions } from "../requested-options.js";
import { type Runner, RunQueue } from "../run-queue.js";
import { type Controller, reportFailure } from "../runtime/controller.js";
import type { Worker } from "../runtime/worker.js";

/** Runs Backups, one at a time. */
export function backupController(context: Context, worker: Worker): Controller {
  const queue = new RunQueue<BackupObject>(context, worker, {
    kind: kinds.backups,
    doneField: "itemsBackedUp",
    prepare: (object) => prepare(context, object),
    storedOutcome: (object) => storedOutcome(context, object),
    // Nothing of it is in the store, so this is only how long its object stays.
    failureStatus: () => ({
      expiration: kubeTime(new Date(Date.now() + milliseconds(context.settings.defaultBackupTtl))),
    }),
    ended: (object) => context.metrics.countRun("Backup", scheduleOf(object), { ...object.status }),
  });
  return {
    name: "backups",
    watches: [kinds.backups],
    notifier: worker.newNotifier(),
    reconcile: async () => void (await queue.advance()),
  };
}

async function prepare(context: Context, object: BackupObject): ReturnType<Runner<BackupObject>["prepare"]> {
  const location = await findLocation(context, object.spec?.storageLocation);
  refuseReadOnly(location);
  const { signingKey, trustedSigners } = context.settings;
  if (trustedSigners && !signingKey)
    throw new OptionsError("this server has trustedSigners and no signingKey, so it would not trust its own backup");
  const [snapshotLocation] = (object.spec?.volumeSnapshotLocations ?? []) as string[];
  const requested = await withGlobalVolumePolicies(context, await requestedOptions(context, object, backupOptionNames));
  const options = {
    ttl: defaultTtlOf(context, object),
    ...confined(requested, context.settings),
    ...(await runOptionsOf(context, location, snapshotLocation)),
    storageLocation: location.metadata.name,
    signingKey,
  } as BackupOptions;
  const { storageLocation, ttl, metadata } = parseOptions(backupSchema, options);
  await useLocation(context, location, () => Promise.resolve());
  const changes = {
    metadata: {
      labels: { ...metadata?.labels, ...object.metadata.labels, [serverMarks.location]: labelValue(storageLocation) },
    },
    spec: {
      storageLocation,
      ttl: isKeptByCount(object.metadata.annotations, ttl) ? null : formatDuration(milliseconds(ttl)),
    },
  };
  const run = async (control: RunControl): Promise<Changes | undefined> => {
    await backup(options, control);
    // The backup exists now, so a failure to read it back must not mark it Failed.
    return storedOutcome(context, { ...object, spec: { storageLocation } }).catch(() => undefined);
  };
  return { changes, run };
}

function defaultTtlOf({ settings }: Context, object: BackupObject): string {
  const retention = readAnnotation(object, retentionMark, retentionSchema);
  if (!retention) return settings.defaultBackupTtl;
  return (retention.last ?? retention.daily ?? retention.weekly ?? retention.monthly)
    ? countedTtl
    : (retention.ttl ?? countedTtl);
}

async function storedOutcome(context: Context, object: BackupObject): Promise<Changes | undefined> {
  return glanceAt(context, await findLocation(context, object.spec?.storageLocation), async (store) => {
    const stored = await StoredBackup.find(store, object.metadata.name);
    if (!stored || stored.record.metadata.annotations?.[serverMarks.request] !== object.metadata.uid) return undefined;
    await showCopiedVolumes(context, object, stored).catch((error: unknown) =>
      reportFailure(context, subjectOf(object), error),
    );
    return { metadata: { annotations: await storedMarksOf(stored) }, status: stored.record.status };
  });
}
