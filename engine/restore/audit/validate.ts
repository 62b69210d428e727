import { forEachConcurrently } from "../../base/concurrency.js";
import { crdResource } from "../../base/object.js";
import { ApiError, hasStatus, unless } from "../../kube/api-error.js";
import type { ApiKind } from "../../kube/api-kind.js";
import { failureOf, isFatal, isImmutable, outlookOf } from "../apply/failure.js";
import { decisionFor, settle } from "../plan/conflicts.js";
import { controllerRef } from "../plan/controlled.js";
import { type Plan, type Step, wantedOf, writes } from "../plan/plan.js";
import type { RestoreRun } from "../run.js";
import { noteUnknownFields } from "./read-back.js";

/**
 * Has the API server validate, by its own dry run, what a plan would write. It can do so only where the kind and the
 * namespace are there already, and the user has the right to write.
 */
export async function validateOnServer(run: RestoreRun, plan: Plan): Promise<void> {
  const isPending = (key: string): boolean => {
    const step = plan.steps.get(key);
    return !!step && step.action !== "skip" && (step.uid === undefined || step.source.resource === crdResource);
  };
  // What the cluster makes of a controller's own objects is judged by outcome.
  const steps = [...plan.steps.values()].filter((step) => writes(step) && !controllerRef(step));
  const testable = steps.filter(
    ({ source }) => !isPending(`namespaces ${source.namespace}`) && !isPending(`${crdResource} ${source.resource}`),
  );
  let validated = 0;
  await forEachConcurrently(testable, Math.min(run.rules.concurrency, 8), async (step) => {
    try {
      await tryWriting(run, plan, step);
      validated++;
    } catch (error) {
      if (!(error instanceof ApiError) || isFatal(error)) throw error;
      if (!saysNothingOfTheObject(error, step, run)) report(run, plan, step, error);
    }
  });
  if (validated < steps.length && !run.rollback)
    run.journal.note(`the API server has validated ${validated} of the ${steps.length} objects to write`);
}

async function tryWriting(run: RestoreRun, plan: Plan, step: Step): Promise<void> {
  const [kind, wanted] = [step.kind as ApiKind, wantedOf(plan, step)];
  const options = {
    dryRun: true,
    metadataOnly: true,
    onUnknownFields: (paths: string[]) => noteUnknownFields(plan, step, paths),
  };
  if (step.action !== "update") return void (await unless([409], run.cluster.create(kind, wanted.object, options)));
  const live = await run.cluster.get(kind, step.target);
  const patch = live && decisionFor(run, plan, { step, wanted, live }).patch;
  try {
    if (patch) await run.cluster.patch(kind, step.target, patch, options);
  } catch (error) {
    if (!live || !run.rollback || !(hasStatus(error, 422) || isImmutable(error))) throw error;
    // What cannot be changed is made anew, if the server would take it as a new one.
    step.action = "recreate";
    settle(step, decisionFor(run, plan, { step, wanted, live }), plan.problems);
    if (step.action === "recreate") await tryWriting(run, plan, step);
  }
}

function saysNothingOfTheObject(error: ApiError, step: Step, run: RestoreRun): boolean {
  const makesRoom = step.action === "recreate" || !!run.isReplaced || !!run.rollback;
  const isHeldByTheOld = makesRoom && /already allocated|exceeded quota/.test(error.message);
  // Whoever only looks at a plan may have fewer rights than who runs it. A rollback plans with the rights that it runs with.
  const lacksRight = !run.rollback && /User ".*" cannot/.test(error.message);
  return (
    outlookOf(error) === "wait" || isHeldByTheOld || lacksRight || error.message.includes("does not support dry run")
  );
}

function report(run: RestoreRun, { problems }: Plan, step: Step, error: ApiError): void {
  const problem = failureOf(error, step.target, step.target.resource === "secrets" || Boolean(run.source.encrypted));
  // A webhook may say no for want of an object that the restore brings first.
  if (outlookOf(error) === "again")
    return problems.warn({ ...problem, message: `it would be refused as things are: ${problem.message}` });
  Object.assign(step, { action: "refuse", reason: problem.message });
  problems.error(problem);
}
