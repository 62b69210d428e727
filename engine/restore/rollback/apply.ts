// Carries out a plan that changes what exists. Killed at any point and run again, it finishes.
import { unique } from "../../base/collections.js";
import { forEachConcurrently, pollUntil } from "../../base/concurrency.js";
import { sha256 } from "../../base/digest.js";
import { formatProblem, LifeboatError, listSome, messageOf, problemOf } from "../../base/problem.js";
import { type Hold, holdIfWritable } from "../../format/reading-lease.js";
import type { Store } from "../../store/store.js";
import { Ledger } from "../../volumes/cleanup/ledger.js";
import type { VolumeRun } from "../../volumes/run.js";
import { StoredVolumeData } from "../../volumes/stored-data.js";
import { makesNoPods } from "../actions/stopped.js";
import type { ClaimFiller } from "../apply/claims.js";
import { applyPlan, type WriteStage } from "../apply/index.js";
import type { HookCounts } from "../apply/pods.js";
import { Fates } from "../plan/claim-fate.js";
import type { Plan, Step } from "../plan/plan.js";
import type { RestoreRun } from "../run.js";
import { deleteAdditions } from "./deletion.js";
import { Memos } from "./memos.js";
import { changesOf } from "./rivals.js";
import { startWorkloads, stopWorkloads } from "./stopping.js";
import { changingClaims } from "./stops.js";
import { takeUndoBackup, type UndoRequest } from "./undo.js";
import { markFinished, markUnfinished, overwriteVolumes, releaseOldDisks } from "./volumes.js";

/** Long enough for the lease of a run that died on another machine to lapse. */
const leasePatienceMs = 60_000;

/** Rejects if the journal has any error: half a rollback is worse than none. */
export function refuseUnfinishable({ journal }: RestoreRun): void {
  const { errors } = journal;
  if (errors.length === 0) return;
  throw new LifeboatError({
    code: "rollback-refused",
    message: `nothing was changed, because the rollback could not be finished: ${listSome(errors.map(formatProblem), 10).replaceAll("., ", ". ")}`,
  });
}

export async function applyOverExisting(run: RestoreRun, plan: Plan, request: UndoRequest): Promise<HookCounts> {
  const claims = changingClaims(plan, new Fates(run));
  const changing = unique(
    [...changesOf(plan), ...claims, ...plan.stops].flatMap(({ target }) => target.namespace ?? []),
  );
  const holds: Hold[] = [];
  try {
    for (const namespace of changing.sort()) holds.push(await holdNamespace(run, request.backup.store, namespace));
    const scope = unique([...plan.steps.values()].flatMap(({ target }) => target.namespace ?? []));
    const memos = await Memos.load(run.cluster, unique([...scope, ...changing]));
    await checkData(run, plan);
    if (run.rollback && run.rules.undo !== false) await secureUndo(run, plan, request, memos, changing);
    const hooks = await changeAll(run, plan, memos);
    await memos.close();
    return hooks;
  } finally {
    for (const hold of holds) await hold.release();
  }
}

function changeAll(run: RestoreRun, plan: Plan, memos: Memos): Promise<HookCounts> {
  let hasChanged = false;
  const inStages = async (write: WriteStage, filler: ClaimFiller): Promise<HookCounts> => {
    try {
      await stopWorkloads(run, plan, memos);
      await overwriteVolumes(run, plan, filler, memos);
      hasChanged = true;
      if (run.rollback) await deleteAdditions(run, run.rollback, plan);
      const toCreate = filler.stepsToCreate();
      // A StatefulSet that is started before its claim is there makes an empty one.
      for (const { target } of run.rollback ? toCreate : [])
        if (memos.all.get(target.namespace ?? "")?.stopped.length) await markUnfinished(memos, target);
      return await write(
        () => true,
        () => startAgain(run, plan, memos, toCreate),
      );
    } catch (error) {
      const isWhole = [...memos.all.values()].every(({ unfinished }) => unfinished.length === 0);
      if (hasChanged || !isWhole) throw run.rollback ? leftHalfway(error, plan) : error;
      await startWorkloads(run, plan, memos, true);
      await memos.close();
      throw error;
    }
  };
  return applyPlan(run, plan, inStages, (claim) => markUnfinished(memos, claim).then(() => void (hasChanged = true)));
}

async function startAgain(run: RestoreRun, plan: Plan, memos: Memos, toCreate: Step[]): Promise<void> {
  for (const step of toCreate.filter(({ outcome }) => outcome === "created")) {
    if (step.overwrite) step.outcome = "recreated";
    if (memos.all.has(step.target.namespace ?? "")) await markFinished(memos, step.target);
  }
  await startWorkloads(run, plan, memos, false);
  await releaseOldDisks(run, memos);
  for (const [namespace, { unfinished }] of memos.all) {
    if (unfinished.length === 0) continue;
    run.journal.error({
      code: "volume-not-filled",
      object: { resource: "namespaces", name: namespace },
      message: `the data of its claims ${listSome(unfinished)} is not whole, so what uses them stays stopped`,
      remedy: "Run this again, with those claims in its scope.",
    });
  }
}

/** A run that finishes another's work keeps that one's undo backup, and saves what has happened since in one more. */
async function secureUndo(
  run: RestoreRun,
  plan: Plan,
  request: UndoRequest,
  memos: Memos,
  changing: string[],
): Promise<void> {
  const { backupName } = run.source;
  const earlier = [...memos.all.values()].find((memo) => memo.backupName === backupName)?.undoBackup;
  try {
    const name = await takeUndoBackup(run, plan, request);
    plan.undoBackup = earlier ?? name;
    run.journal.note(
      earlier
        ? `finishing an interrupted rollback, which backup ${earlier} undoes; things as they are now are in backup ${name}`
        : `backup ${name} undoes this rollback`,
    );
  } catch (error) {
    // Half-written volumes may not be fit to be saved. That loses nothing for as long as nobody has used them.
    const isIdle = plan.stops.every(
      ({ target, live }) => target.resource !== "pods" && makesNoPods(target.resource, live),
    );
    const isHalfWritten = [...memos.all.values()].some(({ unfinished }) => unfinished.length > 0);
    if (!earlier || !isIdle || !isHalfWritten || run.signal.aborted) throw error;
    run.journal.note(`finishing an interrupted rollback, which backup ${earlier} undoes`);
    plan.undoBackup = earlier;
  }
  for (const namespace of changing)
    await memos.update(namespace, (memo) => Object.assign(memo, { backupName, undoBackup: plan.undoBackup }));
}

function leftHalfway(error: unknown, { undoBackup }: Plan): LifeboatError {
  const problem = problemOf(error, "internal-error");
  const back = undoBackup ? `, or roll back to ${undoBackup}` : "";
  const remedy = `The rollback is half done, and what it stopped stays stopped. Run it again to finish${back}.`;
  return new LifeboatError({ ...problem, remedy: [problem.remedy ?? [], remedy].flat().join(" ") }, { cause: error });
}

/** Before anything is stopped or emptied, the data that is to take its place must be known to exist. */
function checkData(run: RestoreRun, plan: Plan): Promise<void> {
  const { cluster, rules: access, journal, signal, source } = run;
  const fates = new Fates(run);
  const steps = changingClaims(plan, fates).filter(({ overwrite }) => overwrite ?? run.rollback);
  const scope = { cluster, access, journal, store: source.repositories?.store };
  return Ledger.use(scope, (ledger) => {
    const inCluster = (): Promise<VolumeRun> => Promise.resolve({ ...scope, ledger, signal });
    const data = new StoredVolumeData({ access, signal, inCluster, repositories: source.repositories });
    return forEachConcurrently(steps, 4, async ({ source: claim, target }) => {
      const fate = fates.ofClaim(claim);
      if (fate?.way !== "fill") return;
      await data.verify(fate.saved, false).catch((error: unknown) => {
        signal.throwIfAborted();
        const message = `nothing was changed, because its saved data cannot be had: ${messageOf(error)}`;
        throw new LifeboatError({
          code: "volume-data-missing",
          object: target,
          message,
          remedy: "Use another backup.",
        });
      });
    });
  });
}

async function holdNamespace({ cluster, signal }: RestoreRun, store: Store, namespace: string): Promise<Hold> {
  const subject = `rollbacks/${sha256(cluster.id).slice(0, 16)}/${namespace}`;
  const hold = await pollUntil(() => holdIfWritable(store, subject), leasePatienceMs, signal);
  if (hold) return hold;
  throw new LifeboatError({
    code: "rollback-refused",
    message: `nothing was changed, because another run is rolling back the namespace ${namespace}`,
    remedy: "Try again when that has ended.",
  });
}
