import { forEachConcurrently, pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { itemKey, itemRef } from "../../base/object.js";
import { LifeboatError } from "../../base/problem.js";
import type { ApiKind } from "../../kube/api-kind.js";
import { isCustomResource } from "../../kube/builtin-kinds.js";
import { type Dependent, Dependents } from "../apply/dependents.js";
import { failureOf, isFatal } from "../apply/failure.js";
import type { Plan, Step } from "../plan/plan.js";
import type { RestoreRun, RollbackBasis } from "../run.js";
import { whatHolds } from "../terminating.js";
import { isDeletion, isYounger, whyIrreplaceable } from "./additions.js";

/** Deletes the plan's additions, each by its UID. */
export async function deleteAdditions(run: RestoreRun, basis: RollbackBasis, plan: Plan): Promise<void> {
  const steps = plan.additions.filter(isDeletion);
  const deleter = new Deleter(run, basis, new Dependents(run.cluster, plan.kinds));
  // What needs a server or a controller in order to go comes before those.
  const rank = ({ target }: Step): number => (!target.namespace ? 0 : isCustomResource(target.resource) ? 1 : 2);
  let done = 0;
  for (const wave of [0, 1, 2].map((at) => steps.filter((step) => rank(step) === at))) {
    await forEachConcurrently(wave, run.rules.concurrency, async (step) => {
      try {
        await deleter.delete({ kind: step.kind as ApiKind, metadata: { ...step.target, uid: step.uid } });
        step.outcome = "deleted";
        run.journal.log(`deleted ${itemKey(step.target)}`);
      } catch (error) {
        run.signal.throwIfAborted();
        if (isFatal(error)) throw error;
        const problem = failureOf(error, step.target, Boolean(run.source.encrypted));
        Object.assign(step, { outcome: "failed", reason: problem.message });
        run.journal.error({ ...problem, message: `it could not be deleted: ${problem.message}` });
      }
      run.journal.progress("deleting objects", ++done, steps.length);
    });
  }
}

class Deleter {
  private readonly deadline: number;

  constructor(
    private readonly run: RestoreRun,
    private readonly basis: RollbackBasis,
    private readonly dependents: Dependents,
  ) {
    this.deadline = Date.now() + milliseconds(run.rules.terminatingResourceTimeout);
  }

  /** The garbage collector takes all that an object owns, so it is kept away where some of that must stay. */
  async delete(object: Dependent): Promise<void> {
    const ownsPrecious = await this.ownsPrecious(object, new Set());
    await this.run.cluster.delete(object.kind, object.metadata, ownsPrecious ? "Orphan" : "Background");
    await this.awaitGone(object);
    for (const child of ownsPrecious ? await this.dependents.of(object.metadata) : [])
      if (!this.isPrecious(child) && child.metadata.ownerReferences?.length === 1) await this.delete(child);
  }

  private async ownsPrecious({ metadata }: Dependent, seen: Set<string | undefined>): Promise<boolean> {
    if (seen.has(metadata.uid)) return false;
    seen.add(metadata.uid);
    for (const child of await this.dependents.of(metadata))
      if (this.isPrecious(child) || (await this.ownsPrecious(child, seen))) return true;
    return false;
  }

  private isPrecious({ kind: { resource }, metadata }: Dependent): boolean {
    if (metadata.ownerReferences?.some(({ kind, controller }) => controller && kind === "Pod")) return false;
    return (
      whyIrreplaceable(resource) !== undefined ||
      this.run.source.items.has(itemRef(resource, metadata)) ||
      !isYounger({ metadata }, this.basis)
    );
  }

  private async awaitGone({ kind, metadata }: Dependent): Promise<void> {
    const { cluster, signal, rules } = this.run;
    let holds = "";
    const isGone = async (): Promise<boolean> => {
      const live = await cluster.get(kind, metadata);
      if (!live || live.metadata.uid !== metadata.uid) return true;
      holds = whatHolds(live);
      return false;
    };
    if (await pollUntil(isGone, Math.max(this.deadline - Date.now(), 10_000), signal)) return;
    throw new LifeboatError({
      code: "terminating",
      message: `it was still there after ${rules.terminatingResourceTimeout}${holds}`,
      remedy: "Remove what holds it.",
    });
  }
}
