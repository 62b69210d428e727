// The order in which a copy comes to life: the fence, the data, each step with what it needs, and then all the rest.
import { sha256 } from "../base/digest.js";
import { stringifyJson } from "../base/json.js";
import { crdResource, isFields, itemKey, own } from "../base/object.js";
import { LifeboatError } from "../base/problem.js";
import type { WriteStage } from "../restore/apply/index.js";
import type { HookCounts } from "../restore/apply/pods.js";
import type { Plan, Step } from "../restore/plan/plan.js";
import type { CloneStep } from "../spec/steps.js";
import { sweepErrands } from "./errands.js";
import { policyResource } from "./isolation/fence.js";
import { isFenceStep, proveFence } from "./isolation/prove.js";
import type { CloneJob } from "./job.js";
import { targetNamespaces } from "./plan-edits.js";
import type { ResolvedStep } from "./steps/resolve.js";
import { runStep } from "./steps/run-step.js";
import { EarlyServices } from "./steps/services.js";

/** Known neither to run nor to serve anything. A kind that is not known may do either, and so comes last. */
const inertResources = new Set([
  ...[
    crdResource,
    policyResource,
    "namespaces",
    "serviceaccounts",
    "secrets",
    "configmaps",
    "limitranges",
    "endpoints",
  ],
  ...["persistentvolumes", "persistentvolumeclaims", "endpointslices.discovery.k8s.io"],
  ...["priorityclasses.scheduling.k8s.io", "runtimeclasses.node.k8s.io"],
  ...["storageclasses", "volumeattributesclasses", "csidrivers"].map((plural) => `${plural}.storage.k8s.io`),
  ...["deviceclasses", "resourceclaims", "resourceclaimtemplates"].map((plural) => `${plural}.resource.k8s.io`),
  ...["roles", "rolebindings", "clusterroles", "clusterrolebindings"].map(
    (plural) => `${plural}.rbac.authorization.k8s.io`,
  ),
]);

const isInert = ({ target }: Step): boolean => inertResources.has(target.resource);

function inKeyOrder(value: unknown): unknown {
  if (!isFields(value)) return Array.isArray(value) ? value.map(inKeyOrder) : value;
  const keys = Object.keys(value).filter((key) => value[key] != null);
  return Object.fromEntries(keys.sort().map((key) => [key, inKeyOrder(value[key])]));
}

/** Of what it does, and not of how long it may take or what it waits for. A command may hold a password. */
function digestOf({ exec, job, namespace }: CloneStep, salt: string): string {
  return sha256(salt + stringifyJson(inKeyOrder({ exec, job, namespace })));
}

/** Whether the step has run on this data just as it is now. */
export function hasRun({ kept, tenure: { record } }: CloneJob, step: ResolvedStep): boolean {
  return !!kept && own(record.steps, step.name) === digestOf(step, record.id);
}

export class Stages {
  /** The step that is under way, or that has failed. */
  current?: ResolvedStep;
  /** The time that the proof took, which no real recovery would. */
  proofMs = 0;
  private readonly written = new Set<Step>();

  constructor(
    private readonly job: CloneJob,
    private readonly plan: Plan,
    /** Those that are due. */
    private readonly steps: ResolvedStep[],
  ) {}

  async run(writeStage: WriteStage): Promise<HookCounts> {
    const { job, plan } = this;
    const write: WriteStage = (isDue) => {
      const due = new Set([...plan.steps.values()].filter((step) => !this.written.has(step) && isDue(step)));
      for (const step of due) this.written.add(step);
      return writeStage((step) => due.has(step));
    };
    if (job.kept) for (const namespace of targetNamespaces(plan)) await sweepErrands(job.run.cluster, namespace);
    if (job.spec.isolate) await this.raiseFence(write);
    if (this.steps.length > 0) await this.prepare(write);
    return write(() => true);
  }

  private async raiseFence(write: WriteStage): Promise<void> {
    const { job, plan } = this;
    // Movers that run in the copy's own namespace must reach the store first.
    if (targetNamespaces(plan).includes(job.spec.engineNamespace))
      await write((step) => isInert(step) && !isFenceStep(step));
    await write(
      (step) => isFenceStep(step) || ["namespaces", "serviceaccounts", policyResource].includes(step.target.resource),
    );
    const started = Date.now();
    await proveFence(job, plan);
    this.proofMs = Date.now() - started;
  }

  private async prepare(write: WriteStage): Promise<void> {
    const { job, plan, steps } = this;
    const services = new EarlyServices(
      plan,
      steps.flatMap(({ objects }) => objects),
    );
    await write((step) => isInert(step) || services.has(step));
    const lost = [...this.written].find(
      ({ target, outcome }) => target.resource === "persistentvolumeclaims" && outcome === "failed",
    );
    if (lost)
      throw new LifeboatError({
        code: "step-failed",
        message: `no step can run without ${itemKey(lost.target)}: ${lost.reason}`,
      });
    for (const step of steps) {
      this.current = step;
      await write((object) => step.objects.includes(object));
      await runStep(job.run, plan, step);
      // It fails if another run has taken over, whose copy this step may not have seen.
      const { id, steps: done } = job.tenure.record;
      await job.tenure.save({ steps: { ...done, [step.name]: digestOf(step, id) } });
    }
    this.current = undefined;
    if (!job.kept) await job.tenure.save({ unfinished: "copying" });
    await services.publish(job.run.cluster);
  }
}
