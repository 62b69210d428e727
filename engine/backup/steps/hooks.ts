import { itemRef } from "../../base/object.js";
import { messageOf } from "../../base/problem.js";
import { inVersion, versionOf } from "../../kube/api-kind.js";
import { containerStatusesOf, hasEnded, type Pod } from "../../kube/builtin-kinds.js";
import { runInPod } from "../../kube/exec.js";
import type { ExecHook } from "../../spec/hooks.js";
import type { Undo, UndoLog } from "../../volumes/cleanup/undo.js";
import { stillThere, successorsOf } from "../../volumes/current-pods.js";
import { HookLock } from "../../volumes/hook-lock.js";
import { earlyEndOf, type Freeze } from "../freeze.js";
import { type HookPlan, matchedPlanOf } from "../hook-plan.js";
import { runHook } from "../hook-runner.js";
import type { Item } from "../item.js";
import { preparePreset } from "../presets/prepare.js";
import type { BackupRun, Block, ItemStep } from "../run.js";

export const preHooks: ItemStep = {
  name: "pre hooks",
  async run(items, block, run) {
    const ledger = run.volumeWork?.ledger;
    const listed = items.filter(({ ref, preferred }) => ref.resource === "pods" && preferred);
    if (!ledger || listed.length === 0) return;
    const before = run.findings.hooks.attempted;
    const plans = await currentPlans(
      listed.map(({ object }) => object as Pod),
      block,
      run,
    );
    const locks = new Map<HookPlan, HookLock>();
    const releases: (() => Promise<void>)[] = [];
    try {
      // All of them before anything freezes, and in an order in which two runs cannot wait for each other.
      for (const plan of plans.toSorted((a, b) => (uidOf(a) < uidOf(b) ? -1 : 1))) {
        if (!block.spoiled) locks.set(plan, await lock(plan, releases, ledger, run));
      }
      for (const plan of plans) if (!block.spoiled) await freeze(plan, locks.get(plan) as HookLock, block, run, ledger);
    } finally {
      block.thaws.push(...releases);
    }
    if (run.findings.hooks.attempted > before) for (const item of items) await readAgain(item, run);
  },
};

export const postHooks: ItemStep = {
  name: "post hooks",
  async run(_items, block, run) {
    for (const freeze of block.freezes.filter(holdsWrites)) {
      const reason = (await freeze.lock.isHeld())
        ? earlyEndOf(freeze, await stillThere(run.cluster, freeze.pod))
        : `another run took over the hooks of pod ${freeze.pod.metadata.name}`;
      block.thawedEarly ??= reason && `its freeze ended early: ${reason}`;
    }
    await thaw(block);
  },
};

/** Runs each pending set of post hooks once. */
export async function thaw(block: Block): Promise<void> {
  const failures: unknown[] = [];
  for (const run of block.thaws.splice(0)) await run().catch((error: unknown) => failures.push(error));
  if (failures.length > 0) throw failures[0];
}

/** The hooks of the listed pods as these are now, and of those that have taken their claims over. */
async function currentPlans(listed: Pod[], block: Block, run: BackupRun): Promise<HookPlan[]> {
  const current = new Map<string | undefined, Pod>();
  for (const pod of listed.filter((each) => !hasEnded(each) && planOf(each, block, run))) {
    const now = await stillThere(run.cluster, pod);
    if (!now) block.gone.add(pod.metadata.uid);
    for (const each of now ? [now] : await successorsOf(run.cluster, pod)) current.set(each.metadata.uid, each);
  }
  for (const { pod } of block.freezes) current.delete(pod.metadata.uid);
  return [...current.values()].flatMap((pod) => {
    const plan = planOf(pod, block, run);
    // A pod that keeps crashing is the usual reason for a rollback, and must not stand in the way of its undo backup.
    if (!plan || (run.asItIs ? isRunning(pod) : hasStarted(pod))) return plan ?? [];
    const message = `its hooks were not run, because none of its containers ${run.asItIs ? "runs" : "has started"}`;
    run.journal.warn({ code: "hook-skipped", object: itemRef("pods", pod.metadata), message });
    return [];
  });
}

function planOf(pod: Pod, block: Block, run: BackupRun): HookPlan | undefined {
  try {
    return matchedPlanOf(pod, run.matchers.hooks, run.spec);
  } catch (error) {
    const object = itemRef("pods", pod.metadata);
    block.spoiled = `a hook of pod ${pod.metadata.name} is not valid`;
    run.journal.error({ code: "hook-invalid", object, message: messageOf(error), remedy: "Correct the annotation." });
    return undefined;
  }
}

async function lock(
  { pod, pre, post, presets }: HookPlan,
  releases: (() => Promise<void>)[],
  ledger: UndoLog,
  run: BackupRun,
): Promise<HookLock> {
  const { runId } = ledger;
  const { namespace = "", name, uid } = pod.metadata;
  const comeInPairs = presets.length > 0 || (pre.length > 0 && post.length > 0);
  // Other hooks have never needed the engine's namespace, and a lock that is left behind lapses by itself.
  const undo = comeInPairs && (await ledger.expect({ type: "hook-lock", namespace, name, uid, runId }));
  const held = new HookLock(run.cluster, pod, runId);
  releases.push(() =>
    held.release().then(
      () => (undo ? ledger.drop(undo) : undefined),
      () => undefined,
    ),
  );
  await held.acquire((message) => run.journal.note(message));
  return held;
}

async function freeze(plan: HookPlan, held: HookLock, block: Block, run: BackupRun, ledger: UndoLog): Promise<void> {
  const { pod } = plan;
  const { namespace = "", name, uid } = pod.metadata;
  const spoil = (): void => void (block.spoiled = `a pre hook of pod ${name} failed`);
  const [pre, post] = [[...plan.pre], [...plan.post]];
  const byPreset: Freeze["byPreset"] = new Map();
  for (const use of plan.presets) {
    const prepared = await preparePreset(use, pod, run);
    if (!prepared) return spoil();
    pre.push(...prepared.pre);
    post.unshift(...prepared.post);
    for (const [volume, quiescence] of prepared.volumes) byPreset.set(volume, quiescence);
  }

  // Recorded before anything freezes, so that even a killed run's pods are thawed.
  const undo =
    pre.length > 0 && post.length > 0
      ? await ledger.expect({ type: "thaw", namespace, name, uid, hooks: post, runId: ledger.runId })
      : undefined;
  block.thaws.push(() => runPostHooks(pod, post, { held, undo, ledger }, run));
  if (undo && held.wasAbandoned) for (const hook of post) await runInPod(run.cluster, pod, hook).catch(() => undefined);
  let hasFailed = false;
  for (const hook of pre) {
    if ((await runHook(run, pod, hook, "pre")).outcome === "passed") continue;
    if (hook.onError !== "Continue") return spoil();
    hasFailed = block.unquiesced = true;
  }
  const containers = pre.map(({ container }) => container || (pod.spec.containers[0]?.name ?? ""));
  block.freezes.push({ pod, lock: held, containers, byPreset, effect: hasFailed ? undefined : plan.effect });
}

async function runPostHooks(
  pod: Pod,
  hooks: ExecHook[],
  { held, undo, ledger }: { held: HookLock; undo?: Undo; ledger: UndoLog },
  run: BackupRun,
): Promise<void> {
  // They would end the freeze of the run that has the pod now. The ledger tries again when this one ends.
  if (undo && !(await held.isHeld().catch(() => true))) return;
  // Every one runs, whatever became of the others: any of them may be the one that thaws.
  const outcomes = [];
  for (const hook of hooks) outcomes.push((await runHook(run, pod, hook, "post")).outcome);
  if (undo && !outcomes.includes("unreachable")) await ledger.drop(undo);
}

function holdsWrites({ effect, byPreset }: Freeze): boolean {
  return effect !== undefined || [...byPreset.values()].some((quiescence) => quiescence.effect);
}

function uidOf({ pod }: HookPlan): string {
  return pod.metadata.uid ?? "";
}

/** A pod that has not cannot be writing, and has nowhere to run a hook. */
function hasStarted(pod: Pod): boolean {
  return pod.status?.phase !== "Pending" || isRunning(pod);
}

function isRunning(pod: Pod): boolean {
  return containerStatusesOf(pod).some(({ state }) => state?.running);
}

/** A hook may have changed the block's objects, to record a log position for instance. */
async function readAgain(item: Item, { cluster }: BackupRun): Promise<void> {
  const fresh = await cluster.get(inVersion(item.kind, versionOf(item.object)), item.ref);
  if (fresh?.metadata.uid === item.object.metadata.uid) item.edit(fresh);
}
