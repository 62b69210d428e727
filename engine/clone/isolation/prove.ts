import { unique } from "../../base/collections.js";
import { forEachConcurrently } from "../../base/concurrency.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Plan, Step } from "../../restore/plan/plan.js";
import { readMoverSettings } from "../../volumes/movers/settings.js";
import type { CloneJob } from "../job.js";
import { rewrite } from "../plan-edits.js";
import { fenceName, fencePolicy } from "./fence.js";
import { checkPolicies, isolationFailure } from "./inspect.js";
import { probeFence, type Proof } from "./probe.js";
import { fenceOf } from "./review.js";

export function isFenceStep({ target, savedUid }: Step): boolean {
  return target.name.startsWith(fenceName) && !savedUid;
}

/** Once the fence is written: fails unless it stands, nothing widens it, and the cluster enforces it. */
export async function proveFence(job: CloneJob, plan: Plan): Promise<void> {
  const { cluster, rules, journal } = job.run;
  const steps = [...plan.steps.values()].filter(isFenceStep);
  const missing = steps.find((step) => step.outcome === "failed" || !step.uid || job.foreign.has(step));
  if (missing)
    throw isolationFailure({ object: missing.target, message: `the fence could not be made: ${missing.reason}` });
  await checkPolicies(cluster, plan);
  if (job.spec.isolate?.verify === false)
    return journal.note("the fence is not proved: it holds only if the cluster enforces NetworkPolicies");

  if ((await unless([403], cluster.list(endpoints.nodes, { metadataOnly: true })))?.length === 0)
    throw isolationFailure({
      message: "the fence cannot be proved, because the cluster has no node for a probe pod",
      remedy: "Add one, or set isolate.verify to false (--verify-isolation=false).",
    });
  const [fence, settings] = [fenceOf(job, plan), await readMoverSettings(cluster, rules)];
  const proofs: Proof[] = [];
  journal.progress("proving the fence", 0, fence.namespaces.length);
  await forEachConcurrently(fence.namespaces, 4, async (namespace) => {
    proofs.push(await probeFence(job.run, namespace, fence, settings));
    journal.progress("proving the fence", proofs.length, fence.namespaces.length);
  });
  const late = ", but this cluster binds a new pod only after a moment, in which its first connections can get out";
  journal.note(`the fence holds${proofs.some(({ bindsLate }) => bindsLate) ? late : ""}`);

  const nameservers = unique(proofs.flatMap((proof) => proof.nameservers)).sort();
  if (nameservers.join() === fence.nameservers.join()) return;
  await job.tenure.save({ nameservers });
  for (const step of steps.filter(({ target }) => target.namespace)) {
    const policy = fencePolicy(step.target.namespace ?? "", { ...fence, nameservers });
    await cluster.patch(endpoints.networkPolicies, step.target, { spec: policy.spec });
    rewrite(plan, step, policy);
  }
}
