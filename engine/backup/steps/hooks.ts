import { itemKey } from "../../base/object.js";
import { messageOf } from "../../base/problem.js";
import { inVersion, versionOf } from "../../kube/api-kind.js";
import { hasEnded, type Pod } from "../../kube/builtin-kinds.js";
import type { Cluster } from "../../kube/cluster.js";
import { CommandError, runInPod } from "../../kube/exec.js";
import type { ExecHook } from "../../spec/hooks.js";
import type { Item } from "../item.js";
import { hooksOf } from "../pod-hooks.js";
import type { BackupRun, Block, ItemStep } from "../run.js";

export const preHooks: ItemStep = {
  name: "pre hooks",
  async run(items, block, run) {
    const before = run.findings.hooks.attempted;
    for (const item of items) {
      if (item.ref.resource === "pods" && item.preferred && !block.spoiled) await freeze(item, block, run);
    }
    if (block.thaws.length > 0 && run.findings.hooks.attempted > before)
      for (const item of items) await readAgain(item, run);
  },
};

export const postHooks: ItemStep = { name: "post hooks", run: (_items, block) => thaw(block) };

/** Runs each pending set of post hooks once. */
export async function thaw(block: Block): Promise<void> {
  for (const run of block.thaws.splice(0)) await run();
}

async function freeze(item: Item, block: Block, run: BackupRun): Promise<void> {
  const pod = item.object as Pod;
  const ledger = run.volumeWork?.ledger;
  if (!ledger || hasEnded(pod)) return;
  let hooks: ReturnType<typeof hooksOf>;
  try {
    hooks = hooksOf(
      pod,
      run.matchers.hooks(item.ref, item).map(({ spec }) => spec),
    );
  } catch (error) {
    block.spoiled = `a hook of pod ${pod.metadata.name} is not valid`;
    return run.journal.error({
      code: "hook-invalid",
      object: item.ref,
      message: messageOf(error),
      remedy: "Correct the annotation.",
    });
  }
  if (hooks.pre.length + hooks.post.length === 0) return;
  if (!hasStarted(pod)) {
    const message = "its hooks were not run, because none of its containers has started";
    return run.journal.warn({ code: "hook-skipped", object: item.ref, message });
  }

  // Recorded before anything freezes, so that even a killed run's pods are thawed.
  const { namespace = "", name, uid } = pod.metadata;
  const undo =
    hooks.post.length > 0 &&
    hooks.pre.length > 0 &&
    (await ledger.expect({ type: "thaw", namespace, name, uid, hooks: hooks.post }));
  block.thaws.push(async () => {
    // Every one runs, whatever became of the others: any of them may be the one that thaws.
    const outcomes = [];
    for (const hook of hooks.post)
      outcomes.push(await attempt(run.cluster.forCleanup(3_600_000), item, hook, "post", run));
    if (undo && !outcomes.includes("unreachable")) await ledger.drop(undo);
  });
  for (const hook of hooks.pre) {
    if ((await attempt(run.cluster, item, hook, "pre", run)) === "passed") continue;
    if (hook.onError !== "Continue") return void (block.spoiled = `a pre hook of pod ${name} failed`);
    block.unquiesced = true;
  }
}

/** A pod that has not cannot be writing, and has nowhere to run a hook. */
function hasStarted({ status }: Pod): boolean {
  const statuses = [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
  return status?.phase !== "Pending" || statuses.some(({ state }) => state?.running);
}

async function attempt(
  cluster: Cluster,
  item: Item,
  hook: ExecHook,
  phase: "pre" | "post",
  run: BackupRun,
): Promise<"passed" | "failed" | "unreachable"> {
  const { findings, journal } = run;
  const log = (output: string): void =>
    void (run.showsHookOutput && output && journal.log(`${phase} hook of ${itemKey(item.ref)} printed: ${output}`));
  findings.hooks.attempted++;
  try {
    log(await runInPod(cluster, item.object as Pod, hook));
    journal.log(`ran a ${phase} hook in ${itemKey(item.ref)}`);
    return "passed";
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    findings.hooks.failed++;
    log(error.output);
    journal.error({
      code: "hook-failed",
      object: item.ref,
      message: `its ${phase} hook failed: ${error.message}`,
      remedy: "`lifeboat backup logs` has its output.",
    });
    return error.unreachable && (item.object as Pod).status?.phase === "Running" ? "unreachable" : "failed";
  }
}

/** A hook may have changed the block's objects, to record a log position for instance. */
async function readAgain(item: Item, { cluster }: BackupRun): Promise<void> {
  const fresh = await cluster.get(inVersion(item.kind, versionOf(item.object)), item.ref);
  if (fresh?.metadata.uid === item.object.metadata.uid) item.edit(fresh);
}
