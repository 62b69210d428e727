// Gives the claims that exist the backup's data.
import { unique } from "../../base/collections.js";
import { forEachConcurrently, pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { LifeboatError, problemOf } from "../../base/problem.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Claim } from "../../kube/builtin-kinds.js";
import type { Name } from "../../kube/cluster.js";
import { checkUnused } from "../../volumes/current-pods.js";
import type { Overwrite } from "../../volumes/fill/request.js";
import { awaitAdmission } from "../../volumes/fill/stage.js";
import { chosenPolicyOf, policyPatch } from "../../volumes/fill/reclaim-policy.js";
import type { ClaimFiller } from "../apply/claims.js";
import { isFatal } from "../apply/failure.js";
import { reviseVerdict } from "../apply/verdicts.js";
import { type Plan, type Step, wantedOf } from "../plan/plan.js";
import type { RestoreRun } from "../run.js";
import { whatHolds } from "../terminating.js";
import type { Memos } from "./memos.js";

const protection = "kubernetes.io/pvc-protection";

export function markUnfinished(memos: Memos, { namespace = "", name }: Name): Promise<void> {
  return memos.update(namespace, (memo) => (memo.unfinished = unique([...memo.unfinished, name])));
}

export function markFinished(memos: Memos, { namespace = "", name }: Name): Promise<void> {
  return memos.update(namespace, (memo) => (memo.unfinished = memo.unfinished.filter((other) => other !== name)));
}

/**
 * New volumes are filled first, since that harms nothing if it fails. Their old claims go last, and the plan then
 * creates them again. A rollback ends at the first failure; any other restore goes on without that claim's data.
 */
export async function overwriteVolumes(run: RestoreRun, plan: Plan, claims: ClaimFiller, memos: Memos): Promise<void> {
  const steps = [...plan.steps.values()].filter(({ overwrite }) => overwrite);
  const each = (way: Overwrite["way"], work: (step: Step, overwrite: Overwrite) => Promise<unknown>): Promise<void> =>
    forEachConcurrently(steps, run.rules.concurrency, async (step) => {
      if (step.overwrite?.way === way)
        await work(step, step.overwrite).catch((error: unknown) => fail(run, plan, step, error));
    });
  await each("replaced", async (step, { makesRoom }) => makesRoom && retire(run, plan, step, memos));
  await each("replaced", (step) => claims.fill(step));
  await each("in-place", async (step) => {
    await claims.fill(step);
    await awaitBound(run, step.target);
    await markFinished(memos, step.target);
  });
  await each("replaced", async (step, { makesRoom }) => makesRoom || retire(run, plan, step, memos));
}

function fail(run: RestoreRun, plan: Plan, step: Step, error: unknown): void {
  run.signal.throwIfAborted();
  if (isFatal(error)) throw error;
  const { message, ...cause } = problemOf(error, "volume-failed", step.target);
  const problem = { ...cause, message: `its data could not be brought back: ${message}` };
  reviseVerdict(plan, step, step.target.name, { verdict: "unprotected", reason: message });
  Object.assign(step, { action: "refuse", reason: problem.message, overwrite: undefined });
  if (run.rollback) throw new LifeboatError(problem);
  run.journal.error(problem);
}

/** Deletes a claim and keeps its disk. */
async function retire(run: RestoreRun, plan: Plan, step: Step, memos: Memos): Promise<void> {
  const { cluster, rules, signal } = run;
  const { claim, volume } = step.overwrite as Overwrite;
  const { namespace = "", name } = claim.metadata;
  await checkUnused(cluster, claim.metadata);
  await markUnfinished(memos, step.target);
  if (volume) {
    const entry = { claim: name, volume: volume.metadata.name, policy: chosenPolicyOf(volume) };
    await memos.update(
      namespace,
      ({ retained }) => retained.some((other) => other.volume === entry.volume) || retained.push(entry),
    );
    await cluster.patch(endpoints.volumes, volume.metadata, policyPatch("Retain", entry.policy));
  }
  await cluster.delete(endpoints.claims, claim.metadata);

  let live: Claim | undefined;
  const isGone = async (): Promise<boolean> => {
    live = await cluster.get<Claim>(endpoints.claims, claim.metadata);
    if (!live || live.metadata.uid !== claim.metadata.uid) return true;
    await checkUnused(cluster, claim.metadata);
    // A pod that has ended would hold it for as long as it is kept for its log.
    const { resourceVersion, finalizers = [] } = live.metadata;
    const metadata = { resourceVersion, finalizers: finalizers.filter((finalizer) => finalizer !== protection) };
    if (finalizers.includes(protection))
      await unless([404, 409], cluster.patch(endpoints.claims, live.metadata, { metadata }));
    return false;
  };
  if (!(await pollUntil(isGone, milliseconds(rules.terminatingResourceTimeout), signal)))
    throw new LifeboatError({
      code: "terminating",
      message: `the old claim is still being deleted${whatHolds(live as Claim)}`,
    });
  await awaitAdmission(run, wantedOf(plan, step).object as Claim);
  Object.assign(step, { action: "create", uid: undefined });
}

async function awaitBound({ cluster, rules, signal }: RestoreRun, claim: Name): Promise<void> {
  const isBound = async (): Promise<boolean> => {
    const live = await cluster.get<Claim>(endpoints.claims, claim);
    // The controller looks at a claim that has lost its volume only every 15 seconds, or when it changes.
    if (live?.status?.phase === "Lost") {
      for (const nudge of ["true", null])
        await cluster.patch(endpoints.claims, claim, { metadata: { annotations: { "pulumi-lifeboat/nudge": nudge } } });
    }
    return live?.status?.phase === "Bound";
  };
  if (await pollUntil(isBound, milliseconds(rules.resourceTimeout), signal)) return;
  throw new LifeboatError({ code: "volume-failed", message: `it was not bound within ${rules.resourceTimeout}` });
}

/** Once a claim is bound to its new volume, the old one gets its reclaim policy back. */
export async function releaseOldDisks(run: RestoreRun, memos: Memos): Promise<void> {
  for (const [namespace, { retained, unfinished }] of memos.all) {
    for (const entry of retained.filter(({ claim }) => !unfinished.includes(claim))) {
      await awaitBound(run, { namespace, name: entry.claim });

      await unless([404], run.cluster.patch(endpoints.volumes, { name: entry.volume }, policyPatch(entry.policy)));
      if (entry.policy === "Retain")
        run.journal.note(`the old volume of ${namespace}/${entry.claim}, ${entry.volume}, stays by its policy Retain`);
      await memos.update(namespace, (memo) => (memo.retained = memo.retained.filter((other) => other !== entry)));
    }
  }
}
