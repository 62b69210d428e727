import { lazy } from "../../base/collections.js";
import type { CloneResult, RestoredItem } from "../../spec/result.js";
import { Ledger } from "../../volumes/cleanup/ledger.js";
import type { FillRun } from "../../volumes/fill/request.js";
import { Movers } from "../../volumes/movers/movers.js";
import { checkPods } from "../audit/pods.js";
import { readBack } from "../audit/read-back.js";
import { headStartOf } from "../plan/head-start.js";
import type { Plan, Step } from "../plan/plan.js";
import type { RestoreRun } from "../run.js";
import { ClaimFiller } from "./claims.js";
import { Executor, type Stage } from "./executor.js";
import { type HookCounts, PodFinisher } from "./pods.js";
import { awaitReadiness, readinessWatch } from "./readiness.js";

/** Writes the steps that are due, awaits `onceWritten`, and brings up their pods. Each step may be due only once. */
export type WriteStage = (isDue: (step: Step) => boolean, onceWritten?: () => Promise<void>) => Promise<HookCounts>;
type Stages = (write: WriteStage, claims: ClaimFiller) => Promise<HookCounts>;

/** Does what the plan says, all in one stage unless `stages` divides it. Each step has its outcome afterwards. */
export async function applyPlan(
  run: RestoreRun,
  plan: Plan,
  stages: Stages = (write) => write(() => true),
  beforeOverwriting?: FillRun["beforeOverwriting"],
): Promise<HookCounts> {
  try {
    const hooks = await writeAll(run, plan, stages, { beforeOverwriting });
    // Overwritten data counts only once what uses it has been started again.
    for (const { target } of plan.stops) plan.timings.noteWrite(target);
    await checkPods(run, plan);
    if (run.rules.waitForReady || run.rollback) await awaitReadiness(run, plan);
    // Only a clone looks at its source again, and the lists that follow need the room.
    if (!run.copy) run.source.items.close();
    await readBack(run, plan);
    return hooks;
  } finally {
    plan.problems.handTo(run.journal);
  }
}

/** Writes what need not wait for the plan's terminating objects, until `wait` is over. The final plan checks it all. */
export async function applyHeadStart(
  run: RestoreRun,
  plan: Plan,
  wait: Promise<void>,
): Promise<{ settled: Step[]; hooks?: HookCounts }> {
  const due = headStartOf(run, plan);
  if (due.size === 0) return { settled: [] };
  const hooks = await writeAll(run, plan, (write) => write((step) => due.has(step)), { until: wait });
  return { settled: [...due].filter(({ outcome }) => outcome), hooks };
}

function writeAll(
  run: RestoreRun,
  plan: Plan,
  stages: Stages,
  { beforeOverwriting, until }: Pick<FillRun, "beforeOverwriting"> & Pick<Stage, "until">,
): Promise<HookCounts> {
  const { cluster, rules, journal, signal, source } = run;
  const store = source.repositories?.store;
  return Ledger.use({ cluster, access: rules, journal, store }, async (ledger) => {
    const base = { cluster, access: rules, journal, signal, ledger };
    const download = {
      sparse: rules.uploaderConfig?.writeSparseFiles ?? true,
      parallel: rules.uploaderConfig?.parallelFilesDownload,
      incremental: rules.existingVolumeDataPolicy === "incremental",
      deletesExtra: rules.rollback === true || rules.uploaderConfig?.deleteExtraFiles,
    };
    const fill: FillRun = {
      ...base,
      movers: new Movers(base),
      repositories: source.repositories,
      download,
      disposable: run.copy !== undefined,
      beforeOverwriting,
    };
    const claims = new ClaimFiller(run, plan, fill);
    // Not before the first stage, since a rollback changes its steps until then.
    const executor = lazy(() => new Executor(run, plan, claims));
    const watch = rules.waitForReady ? readinessWatch(run, plan) : undefined;
    return stages((isDue, onceWritten) => {
      const pods = new PodFinisher(run, plan, fill, isDue);
      const meanwhile = async (unfinished: Step[]): Promise<void> => {
        if (!onceWritten) pods.begin(unfinished);
        await watch?.();
      };
      return pods.after(async () => {
        await executor().execute({ isDue, meanwhile, until });
        await onceWritten?.();
      });
    }, claims);
  });
}

export function resultOf(name: string, { cluster, journal, rollback, rules }: RestoreRun, plan: Plan): CloneResult {
  const counts: CloneResult["counts"] = {
    created: 0,
    updated: 0,
    recreated: 0,
    ...(rollback && { deleted: 0 }),
    skipped: 0,
    failed: 0,
  };
  const items = plan.waves.flat().map(({ target, outcome = "failed", reason }) => {
    counts[outcome] = (counts[outcome] ?? 0) + 1;
    // Spelled out, since a spread makes an object four times as large.
    const { resource, namespace, name } = target;
    const item: RestoredItem = namespace ? { resource, namespace, name, outcome } : { resource, name, outcome };
    if (reason) item.reason = reason;
    return item;
  });
  const { phase, warnings, errors } = journal;
  return {
    name,
    phase,
    clusterId: cluster.id,
    counts,
    warnings,
    errors,
    volumes: plan.volumes,
    mentions: plan.mentions,
    external: plan.external,
    timings: plan.timings.of(items, { startedAt: journal.startedAt, withReadiness: rules.waitForReady || !!rollback }),
    items,
  };
}
