import { milliseconds } from "../base/duration.js";
import { Journal, type RunControl, withDeadline } from "../base/journal.js";
import { qualifiedName } from "../base/object.js";
import { formatProblem, LifeboatError, messageOf, problemOf } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { chooseBackup } from "../format/backup-finder.js";
import { withItemSet } from "../format/item-set.js";
import { marks } from "../format/marks.js";
import { holdForReading } from "../format/reading-lease.js";
import { findRestoreRecord, type FinishedRestore, writeRestoreRecord } from "../format/restore-record.js";
import { ResourceList } from "../format/side-files.js";
import type { StoredBackup } from "../format/stored-backup.js";
import { Cluster } from "../kube/cluster.js";
import { loadPlugins } from "../plugins/load.js";
import { labelValue, timestamped } from "../spec/names.js";
import { overwritesData, type RestoreOptions, restoreSchema, type RestoreSpec } from "../spec/restore.js";
import type { RestorePlan, RestoreResult } from "../spec/result.js";
import { useStore } from "../store/open.js";
import { recoverDeadRuns } from "../volumes/cleanup/recovery.js";
import { applyHeadStart, applyPlan, resultOf } from "./apply/index.js";
import type { HookCounts } from "./apply/pods.js";
import { dryRun, publicPlan, withPlan } from "./plan/index.js";
import type { Plan } from "./plan/plan.js";
import { applyOverExisting, refuseUnfinishable } from "./rollback/apply.js";
import { rollbackBasis } from "./rollback/basis.js";
import type { RestoreRun } from "./run.js";
import { readSource } from "./source.js";

interface Opened {
  spec: RestoreSpec;
  backup: StoredBackup;
  /** Reads the backup, and runs `work` on the run that restores it under this name. */
  withRun: <T>(name: string, work: (run: RestoreRun) => Promise<T>) => Promise<T>;
}

/** Says what `restore` would do with the same options. It writes nothing, to the cluster or to the store. */
export function planRestore(options: RestoreOptions, control: RunControl = {}): Promise<RestorePlan> {
  return open(options, control, false, ({ spec, backup, withRun }) => withRun(spec.name ?? backup.name, dryRun));
}

/** How a caller follows, stops and approves a restore. */
export interface RestoreControl extends RunControl {
  /** Gets the plan before anything is changed. If it rejects, so does the run. */
  approve?: (plan: RestorePlan) => Promise<void>;
}

/** Restores a backup into a cluster. It resolves as `Completed` or `PartiallyFailed`, and otherwise rejects with a `LifeboatError`. */
export function restore(options: RestoreOptions, control: RestoreControl = {}): Promise<RestoreResult> {
  return open(options, control, true, async ({ spec, backup, withRun }) => {
    const startedAt = new Date();
    const { name, hold } = await takeName(backup, spec.name, startedAt);
    const hooks = { attempted: 0, failed: 0 };
    const record = (run: RestoreRun, plan: Plan, failureReason?: string): Promise<RestoreResult> =>
      recordRestore(backup, run, plan, { spec, name, startedAt, hooks, failureReason });
    const tally = async <T extends { hooks?: HookCounts }>(
      run: RestoreRun,
      plan: Plan,
      work: Promise<T>,
    ): Promise<T> => {
      const done = await work.catch(async (error: unknown) => {
        // What it has made stays in the cluster, so that much is recorded.
        await record(run, plan, endUnfinished(run, plan, error));
        throw error;
      });
      for (const count of ["attempted", "failed"] as const) hooks[count] += done.hooks?.[count] ?? 0;
      return done;
    };
    const apply = async (run: RestoreRun, plan: Plan): Promise<RestoreResult> => {
      if (run.rollback) refuseUnfinishable(run);
      await control.approve?.(publicPlan(run, plan));
      const applied = overwritesData(spec) ? applyOverExisting(run, plan, { spec, backup }) : applyPlan(run, plan);
      await tally(
        run,
        plan,
        applied.then((counts) => ({ hooks: counts })),
      );
      return record(run, plan);
    };
    // These must see the whole plan before the first write.
    const waitsFirst =
      control.approve !== undefined || overwritesData(spec) || Boolean(spec.resourcePriorities?.length);
    try {
      return await withRun(name, async (run) => {
        await recoverDeadRuns({ ...run, access: spec, store: backup.store });
        return withPlan(
          run,
          (plan) => apply(run, plan),
          async (plan, wait) => (waitsFirst ? [] : (await tally(run, plan, applyHeadStart(run, plan, wait))).settled),
        );
      });
    } finally {
      await hold.release();
    }
  });
}

/** Returns why the run ended. */
function endUnfinished({ signal, journal }: RestoreRun, plan: Plan, error: unknown): string {
  const reason = formatProblem(problemOf(signal.aborted ? signal.reason : error, "internal-error"));
  for (const step of plan.waves.flat().filter(({ outcome }) => !outcome))
    Object.assign(step, { outcome: "failed", reason: "the run ended before it was known to be restored" });
  journal.log(reason, "error");
  return reason;
}

async function recordRestore(
  { store, name: backupName }: StoredBackup,
  run: RestoreRun,
  plan: Plan,
  facts: Pick<FinishedRestore, "spec" | "startedAt" | "hooks" | "failureReason"> & { name: string },
): Promise<RestoreResult> {
  // The waves have all that is left to say, and the result needs the room.
  plan.steps.clear();
  const result = {
    ...resultOf(facts.name, run, plan),
    backupName,
    ...(plan.undoBackup && { undoBackup: plan.undoBackup }),
  };
  if (store.asOf) return result;
  const files = {
    resources: resourceListOf(plan),
    log: run.journal.gzippedLog(),
    confidential: !!run.source.encrypted,
  };
  // The store may be read-only on purpose, and the restore has happened either way.
  await writeRestoreRecord(facts.failureReason ? store.forCleanup() : store, { ...facts, ...files, result }).catch(
    (error: unknown) =>
      run.journal.warn({
        code: "record-not-stored",
        message: `the restore's record and log are not stored: ${messageOf(error)}`,
      }),
  );
  return result;
}

async function open<T>(
  options: RestoreOptions,
  control: RunControl,
  writes: boolean,
  work: (opened: Opened) => Promise<T>,
): Promise<T> {
  const spec = parseOptions(restoreSchema, options);
  const plugins = await loadPlugins(spec.plugins);
  const journal = new Journal(control.onProgress);
  return withDeadline(control, milliseconds(spec.timeout), (signal) =>
    useStore(spec.store, { signal }, async (store) => {
      const backup = await chooseBackup(store, spec, { journal, updatesIndex: writes });
      return Cluster.use(spec, signal, (cluster) => {
        const withRun: Opened["withRun"] = (name, use) =>
          withItemSet(async (items) => {
            const source = await readSource(backup, items, { cluster, rules: spec, journal });
            const labels = { [marks.backupName]: labelValue(backup.name), [marks.restoreName]: labelValue(name) };
            const run = { rules: spec, source, cluster, plugins, journal, signal, labels };
            if (!spec.rollback) return use(run);
            return use({
              ...run,
              rules: { ...spec, existingResourcePolicy: "update" },
              rollback: await rollbackBasis(backup, run),
            });
          });
        return work({ spec, backup, withRun });
      });
    }),
  );
}

async function takeName(
  backup: StoredBackup,
  given: string | undefined,
  time: Date,
): Promise<{ name: string; hold: { release(): Promise<void> } }> {
  const { store } = backup;
  for (let seconds = 0; ; seconds++) {
    const name =
      given ?? timestamped(backup.name.toLowerCase().replaceAll("_", "-"), new Date(time.getTime() + seconds * 1000));
    const earlier = await findRestoreRecord(store, name);
    // The same command, run again, finishes what a failed one began.
    const isTaken = earlier && !(given && earlier.status.phase === "Failed");
    const hold = isTaken ? undefined : await holdForReading(store, backup.name, name);
    if (hold) return { name, hold };
    if (given)
      throw new LifeboatError({
        code: "name-taken",
        message: `a restore named ${name} already exists in ${store.url}`,
        remedy: "Choose another name, or give none.",
      });
  }
}

function resourceListOf(plan: Plan): ResourceList {
  const list = new ResourceList();
  for (const { target, kind = plan.kinds.get(target.resource), outcome } of plan.waves.flat()) {
    list.add(
      kind ? `${kind.apiVersion}/${kind.kind}` : target.resource,
      `${qualifiedName(target)}(${outcome === "recreated" ? "updated" : outcome})`,
    );
  }
  return list;
}
