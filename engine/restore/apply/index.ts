import type { CloneResult, Outcome } from "../../spec/result.js";
import { Ledger } from "../../volumes/cleanup/ledger.js";
import type { FillRun } from "../../volumes/fill/request.js";
import { Movers } from "../../volumes/movers/movers.js";
import { checkPods } from "../audit/pods.js";
import { readBack } from "../audit/read-back.js";
import type { Plan, Step } from "../plan/plan.js";
import type { RestoreRun } from "../run.js";
import { ClaimFiller } from "./claims.js";
import { Executor } from "./executor.js";
import { finishPods, type HookCounts } from "./pods.js";
import { awaitReadiness } from "./readiness.js";

/** Writes the steps that are due, and brings up their pods. Each step may be due only once. */
export type WriteStage = (isDue: (step: Step) => boolean) => Promise<HookCounts>;
type Stages = (write: WriteStage) => Promise<HookCounts>;

/** Does what the plan says, all in one stage unless `stages` divides it. Each step has its outcome afterwards. */
export async function applyPlan(
  run: RestoreRun,
  plan: Plan,
  stages: Stages = (write) => write(() => true),
): Promise<HookCounts> {
  try {
    const hooks = await writeAll(run, plan, stages);
    await checkPods(run, plan);
    if (run.rules.waitForReady) await awaitReadiness(run, plan);
    await readBack(run, plan);
    return hooks;
  } finally {
    plan.problems.handTo(run.journal);
  }
}

function writeAll(run: RestoreRun, plan: Plan, stages: Stages): Promise<HookCounts> {
  const { cluster, rules, journal, signal, source } = run;
  const store = source.repositories?.store;
  return Ledger.use({ cluster, access: rules, journal, store }, async (ledger) => {
    const base = { cluster, access: rules, journal, signal, ledger };
    const download = {
      sparse: rules.uploaderConfig?.writeSparseFiles ?? true,
      parallel: rules.uploaderConfig?.parallelFilesDownload,
    };
    const fill: FillRun = {
      ...base,
      movers: new Movers(base),
      repositories: source.repositories,
      download,
      disposable: run.copy !== undefined,
    };
    const executor = new Executor(run, plan, new ClaimFiller(run, plan, fill));
    return stages(async (isDue) => {
      await executor.execute(isDue);
      return finishPods(run, plan, fill, isDue);
    });
  });
}

export function resultOf(name: string, { cluster, journal }: RestoreRun, plan: Plan): CloneResult {
  const counts: Record<Outcome, number> = { created: 0, updated: 0, recreated: 0, skipped: 0, failed: 0 };
  const items = plan.waves.flat().map(({ target, outcome = "failed", reason }) => {
    counts[outcome]++;
    return { ...target, outcome, ...(reason && { reason }) };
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
    items,
  };
}
