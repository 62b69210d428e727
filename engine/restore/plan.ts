import { Spool } from "../format/spool.js";
import { actionMatcher } from "../kube/action-match.js";
import { cachedReader } from "../kube/cached-reader.js";
import { lazy } from "../spec/collections.js";
import { Journal } from "../spec/journal.js";
import { crdResource } from "../spec/object.js";
import type { RestorePlan } from "../spec/result.js";
import { moverImage } from "../volumes/files/job.js";
import { readMoverSettings } from "../volumes/files/settings.js";
import { restoreActions } from "./actions/index.js";
import { adviseOnMentions, adviseOnRights, adviseOnVolumes } from "./advice.js";
import { Fates } from "./claim-fate.js";
import { withClusterSettings } from "./cluster-settings.js";
import { leaveToControllers } from "./controlled.js";
import { meetExisting } from "./encounters.js";
import { gatherSteps } from "./gather.js";
import type { Plan, RestoreJob } from "./job.js";
import { namePattern } from "./mapping/mentions.js";
import { patchSchemas } from "./modifiers/openapi.js";
import { Modifiers } from "./modifiers/rules.js";
import { inWaves } from "./order.js";
import type { Preparation } from "./prepare.js";
import { select } from "./select.js";
import { targetKinds } from "./target-kinds.js";
import { awaitTermination } from "./terminating.js";

/** Works out everything that a restore will do, by reading alone. Close the plan's spool afterwards. */
export async function makePlan(given: RestoreJob): Promise<Plan> {
  const { cluster, source } = given;
  const [rules, target] = await Promise.all([
    withClusterSettings(cluster, given.rules, given.journal),
    targetKinds(cluster, source.items, given.rules.existingResourcePolicy === "update"),
  ]);
  const job = { ...given, rules };
  const { kinds } = target;
  const problems = new Journal();
  const selection = select(source.items, rules, kinds, problems);
  const fates = new Fates(job, (volume) => selection.mayComeAlong(volume));
  const image = lazy(async () => moverImage(await readMoverSettings(cluster, rules)));
  const actionsFor = actionMatcher(restoreActions(job, fates, image), kinds);
  const renamed = Object.entries(rules.namespaceMapping ?? {}).flatMap(([from, to]) => (from === to ? [] : from));
  const preparation: Preparation = {
    job,
    target,
    actionsFor,
    problems,
    modifiers: new Modifiers(rules.resourceModifier?.resourceModifierRules ?? [], patchSchemas(cluster)),
    readers: { cluster: cachedReader(cluster, target.served), backup: source.items.reader() },
    restoresStatus: rules.restoreStatus
      ? kinds.filter(rules.restoreStatus.includedResources, rules.restoreStatus.excludedResources)
      : () => false,
    oldNames: namePattern([...renamed, ...(job.copy?.hostNames ?? [])]),
  };

  const plan: Plan = {
    waves: [],
    steps: new Map(),
    spool: new Spool(),
    kinds,
    actionsFor,
    mentions: [],
    volumes: [],
    terminating: [],
    problems,
  };
  try {
    await gatherSteps(preparation, selection, plan);
    await meetExisting(job, plan, target.served);
    await leaveToControllers(job, plan, preparation.readers.cluster);
    await adviseOnRights(job, plan, preparation.readers.cluster);
  } catch (error) {
    plan.spool.close();
    throw error;
  }
  plan.volumes = adviseOnVolumes(job, plan, fates);
  plan.mentions = plan.mentions.filter(({ object }) => object.resource !== crdResource);
  adviseOnMentions(plan);
  plan.waves = inWaves(
    plan.steps.values(),
    (step) => step.target.resource,
    rules.resourcePriorities && kinds.canonical(rules.resourcePriorities),
  );
  return plan;
}

/** Plans, and if anything in the way is still being deleted, waits for that once and plans again. */
export async function withPlan<T>(job: RestoreJob, waits: boolean, work: (plan: Plan) => T | Promise<T>): Promise<T> {
  let plan = await makePlan(job);
  if (waits && plan.terminating.length > 0) {
    plan.spool.close();
    await awaitTermination(job, plan.terminating);
    plan = await makePlan(job);
  }
  try {
    for (const problem of plan.problems.warnings) job.journal.warn(problem);
    for (const problem of plan.problems.errors) job.journal.error(problem);
    return await work(plan);
  } finally {
    plan.spool.close();
  }
}

export function publicPlan({ source, journal }: RestoreJob, plan: Plan): RestorePlan {
  const items = plan.waves.flat().map(({ source: saved, target, action, reason }) => ({
    ...target,
    ...(saved.namespace !== target.namespace && { sourceNamespace: saved.namespace }),
    action,
    ...(reason && { reason }),
  }));
  return {
    backupName: source.backupName,
    items,
    mentions: plan.mentions,
    volumes: plan.volumes,
    warnings: journal.warnings,
    errors: journal.errors,
  };
}
