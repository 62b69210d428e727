// The backup that undoes a rollback.
import * as z from "zod";
import { runBackup } from "../../backup/backup.js";
import { stringifyJson } from "../../base/json.js";
import { type Fields, itemKey } from "../../base/object.js";
import { formatProblem, LifeboatError, listSome, problemOf } from "../../base/problem.js";
import { marks } from "../../format/marks.js";
import { recordedOptions } from "../../format/recorded-filters.js";
import { StoredBackup } from "../../format/stored-backup.js";
import { backupContentFields, type BackupSpec } from "../../spec/backup.js";
import { canEncrypt, type Encryption } from "../../spec/encryption.js";
import { timestamped } from "../../spec/names.js";
import type { RestoreSpec } from "../../spec/restore.js";
import { volumeAccessFields, volumeCaptureFields } from "../../spec/volumes.js";
import { methodHolding } from "../../volumes/methods/index.js";
import type { Plan } from "../plan/plan.js";
import { selectedByAll } from "../plan/select.js";
import type { RestoreRun, RollbackBasis } from "../run.js";
import { changesOf } from "./rivals.js";

export interface UndoRequest {
  spec: RestoreSpec;
  backup: StoredBackup;
}

/** Backs up what the plan will change, in the way of the backup that it goes back to. It rejects unless all is saved. */
export async function takeUndoBackup(run: RestoreRun, plan: Plan, request: UndoRequest): Promise<string> {
  const basis = run.rollback as RollbackBasis;
  const { store } = request.backup;
  const changed = [...changesOf(plan), ...[...plan.steps.values()].filter(({ overwrite }) => overwrite)].filter(
    ({ uid }) => uid,
  );
  const name = await freeName(request.backup);
  const refuse = (why: string): LifeboatError =>
    new LifeboatError({
      code: "undo-failed",
      message: `nothing was changed, because the backup to undo the rollback, ${name}, ${why}`,
      remedy: "Mend that, or go without it: undo: false (--undo=false).",
    });

  const result = await runBackup(
    { ...undoSpec(request, basis), name },
    {
      signal: run.signal,
      onProgress(event) {
        if (event.type === "progress")
          run.journal.progress(`undo backup: ${event.stage}`, event.done, event.total, event.unit);
        else if (event.type === "warning") run.journal.note(`undo backup: ${formatProblem(event.problem)}`);
      },
    },
    {
      choose: basis.within.length > 0 ? (listed, kinds) => selectedByAll(listed, basis.within, kinds) : undefined,
      also: changed.map(({ target }) => target),
    },
  ).catch((error: unknown) => {
    run.signal.throwIfAborted();
    throw refuse(`failed: ${formatProblem(problemOf(error, "internal-error"))}`);
  });
  if (result.phase !== "Completed")
    throw refuse(`is ${result.phase}: ${listSome(result.errors.map(formatProblem), 3)}`);

  const manifest = await (await StoredBackup.find(store, name))?.manifest();
  const leftOut = new Set(manifest?.leftOut.map(({ object }) => itemKey(object)));
  const hasData = new Set(
    manifest?.volumes.filter(methodHolding).map(({ namespace, claim }) => `${namespace}/${claim}`),
  );
  const lacking = changed.flatMap(({ target, overwrite }) => {
    if (leftOut.has(itemKey(target))) return itemKey(target);
    return overwrite?.volume && !hasData.has(`${target.namespace}/${target.name}`)
      ? `the data of ${itemKey(target)}`
      : [];
  });
  if (lacking.length > 0) throw refuse(`leaves out ${listSome(lacking)}`);
  return name;
}

async function freeName({ store, name }: StoredBackup): Promise<string> {
  const stem = `undo-${name.toLowerCase().replaceAll("_", "-")}`;
  for (let time = Date.now(); ; time += 1000) {
    const free = timestamped(stem, new Date(time));
    if (!(await StoredBackup.find(store, free))) return free;
  }
}

function undoSpec({ spec, backup }: UndoRequest, { filters, within }: RollbackBasis): Omit<BackupSpec, "name"> {
  const { record } = backup;
  const options = recordedOptions(record);
  const pick = (from: Fields, names: string[]): Fields =>
    Object.fromEntries(names.map((name) => [name, from[name] ?? undefined]));
  const capture = z.object(volumeCaptureFields).parse({
    ...pick(record.spec, Object.keys(volumeCaptureFields)),
    resourcePolicy: options.resourcePolicy,
    ...(!spec.restorePVs && { snapshotVolumes: false, defaultVolumesToFsBackup: false }),
  });
  // An encrypted backup's record hides its hooks' commands.
  const { presets } = (record.spec.hooks ?? {}) as Fields;
  const [hooks] = [record.spec.hooks, { presets }].flatMap(
    (each) => backupContentFields.hooks.safeParse(each).data ?? [],
  );
  const classChoices = Object.entries(record.metadata.annotations ?? {}).filter(([key]) =>
    key.startsWith("velero.io/csi-"),
  );
  return {
    ...filters,
    ...capture,
    ...pick(spec, [...Object.keys(volumeAccessFields), "kubeconfig", "context", "signingKey", "plugins"]),
    ...{ store: spec.store, timeout: spec.timeout, concurrency: spec.concurrency },
    storageLocation: backupContentFields.storageLocation.catch("default").parse(record.spec.storageLocation),
    hooks,
    encryption: undoEncryption(spec.encryption, options.encryption),
    annotations: { ...Object.fromEntries(classChoices), [marks.undoes]: stringifyJson({ within }) },
  };
}

function undoEncryption(
  given: Encryption | undefined,
  recorded: { recipients?: string[]; passphrase?: boolean } | undefined,
): Encryption | undefined {
  const { identities, passphrase } = given ?? {};
  if (recorded)
    return recorded.passphrase ? { identities, passphrase } : { identities, recipients: recorded.recipients };
  return canEncrypt(given) ? given : undefined;
}
