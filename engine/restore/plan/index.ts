import { lazy } from "../../base/collections.js";
import { addressesInText } from "../../base/ip-addresses.js";
import { Journal } from "../../base/journal.js";
import { Spool } from "../../format/spool.js";
import { cachedReader } from "../../kube/cached-reader.js";
import { actionMatcher } from "../../plugins/action-match.js";
import { overwritesData } from "../../spec/restore.js";
import type { RestorePlan } from "../../spec/result.js";
import { moverImage } from "../../volumes/movers/job.js";
import { readMoverSettings } from "../../volumes/movers/settings.js";
import { restoreActions } from "../actions/index.js";
import { Preflight } from "../audit/preflight.js";
import { surroundingsOf } from "../audit/surroundings.js";
import { validateOnServer } from "../audit/validate.js";
import { namePattern } from "../mapping/mentions.js";
import { patchSchemas } from "../modifiers/openapi.js";
import { Modifiers } from "../modifiers/rules.js";
import { planOverwrites } from "../rollback/overwrites.js";
import { planChanges, spareShared } from "../rollback/plan.js";
import type { RestoreRun } from "../run.js";
import { whileTerminating } from "../terminating.js";
import { addSteps } from "./add-steps.js";
import { adviseOnMentions, adviseOnPriorities, adviseOnVolumes } from "./advice.js";
import { Fates } from "./claim-fate.js";
import { withClusterSettings } from "./cluster-settings.js";
import { decideOnExisting } from "./conflicts.js";
import { leaveRecordsToControllers, leaveToControllers } from "./controlled.js";
import { carryOver } from "./head-start.js";
import { inTurns } from "./order.js";
import type { Plan, Step } from "./plan.js";
import type { Preparation } from "./prepare.js";
import { adoptRetainedVolumes, liveVolumesFor } from "./retained-volumes.js";
import { select, selectedByAll } from "./select.js";
import { statusChooser } from "./status.js";
import { targetKinds } from "./target-kinds.js";
import { Timings } from "./timings.js";
import { findUnfinishedFills } from "./unfinished-fills.js";

/** Works out everything that a restore will do, by reading alone. Close the plan's spool afterwards. */
export async function makePlan(given: RestoreRun, spool: Spool = new Spool()): Promise<Plan> {
  const { cluster, source } = given;
  const [rules, target] = await Promise.all([
    withClusterSettings(cluster, given.rules, given.journal),
    targetKinds(cluster, source.items, given.rules.existingResourcePolicy === "update" && !given.rollback),
  ]);
  const run = { ...given, rules };
  const { kinds } = target;
  const problems = new Journal();
  const selection = select(source.items, rules, kinds, problems);
  if (run.rollback?.inherited.length) {
    const undone = new Set(selectedByAll(source.items, run.rollback.inherited, kinds));
    selection.refs = selection.refs.filter((ref) => undone.has(ref));
  }
  const [surroundings, liveVolumes] = await Promise.all([surroundingsOf(run, kinds), liveVolumesFor(run)]);
  const fates = new Fates(run, (volume) => selection.mayComeAlong(volume), adoptRetainedVolumes(run, liveVolumes));
  const image = lazy(async () => moverImage(await readMoverSettings(cluster, rules)));
  const actionsFor = actionMatcher(restoreActions(run, { fates, moverImage: image, surroundings, kinds }), kinds);
  const renamed = Object.entries(rules.namespaceMapping ?? {}).flatMap(([from, to]) => (from === to ? [] : from));
  const oldNames = namePattern([...renamed, ...(run.copy?.hostNames ?? [])]);
  const describesSource = (text: string): boolean =>
    !!oldNames?.test(text) || addressesInText(text).some((address) => surroundings.addresses.has(address));
  const preparation: Preparation = {
    run,
    target,
    actionsFor,
    problems,
    modifiers: new Modifiers(rules.resourceModifier?.resourceModifierRules ?? [], patchSchemas(cluster)),
    readers: { cluster: cachedReader(cluster, target.served), backup: source.items.reader() },
    statusOf: statusChooser(run, kinds, fates, describesSource),
    oldNames,
  };

  const plan: Plan = {
    waves: [],
    steps: new Map(),
    spool,
    kinds,
    actionsFor,
    mentions: [],
    external: [],
    volumes: [],
    additions: [],
    stops: [],
    terminating: [],
    timings: new Timings(),
    problems,
  };
  try {
    const preflight = new Preflight(run, plan, { target, selection, surroundings, liveVolumes });
    await addSteps(preparation, selection, plan, preflight);
    await run.copy?.review?.(plan);
    leaveRecordsToControllers(run, plan);
    if (run.rollback) spareShared(run, run.rollback, plan);
    if (overwritesData(rules)) await planOverwrites(run, plan, { fates, served: target.served, liveVolumes });
    await decideOnExisting(run, plan, target.served);
    await leaveToControllers(run, plan, preparation.readers.cluster);
    await preflight.check();
    await findUnfinishedFills(run, plan, fates);
    if (overwritesData(rules)) await planChanges(run, plan, fates);
  } catch (error) {
    plan.spool.close();
    throw error;
  }
  plan.volumes = adviseOnVolumes(run, plan, fates);
  adviseOnMentions(plan, surroundings);
  adviseOnPriorities(rules, plan);
  plan.waves = inTurns(plan.steps.values(), {
    resources: rules.resourcePriorities && kinds.canonical(rules.resourcePriorities),
    namespaces: rules.namespacePriorities,
  });
  if (plan.additions.length > 0) plan.waves.unshift(plan.additions);
  return plan;
}

/**
 * Plans, and if anything in the way is still being deleted, waits for that once and plans again. `meanwhile` may carry
 * out a part of the first plan during that wait, and returns the steps that it has settled.
 */
export async function withPlan<T>(
  run: RestoreRun,
  work: (plan: Plan) => Promise<T>,
  meanwhile?: (plan: Plan, wait: Promise<void>) => Promise<Step[]>,
): Promise<T> {
  const spool = new Spool();
  try {
    let plan = await makePlan(run, spool);
    if (plan.terminating.length > 0) {
      const first = plan;
      const settled = await whileTerminating(
        run,
        first.terminating,
        async (wait) => (await meanwhile?.(first, wait)) ?? [],
      );
      plan = await makePlan(run, spool);
      if (settled.length > 0) carryOver(first, settled, plan);
    }
    plan.problems.handTo(run.journal);
    return await work(plan);
  } finally {
    spool.close();
  }
}

/** Plans, lets the caller amend that, and asks the API server whether it would take what the plan writes. */
export async function dryRun(run: RestoreRun, amend?: (plan: Plan) => Promise<unknown>): Promise<RestorePlan> {
  const plan = await makePlan(run);
  try {
    await amend?.(plan);
    // A rollback has done so as a part of its plan.
    if (!run.rollback) await validateOnServer(run, plan);
    plan.problems.handTo(run.journal);
    return publicPlan(run, plan);
  } finally {
    plan.spool.close();
  }
}

export function publicPlan({ source, journal }: RestoreRun, plan: Plan): RestorePlan {
  const items = plan.waves.flat().map(({ source: saved, target, action, reason }) => ({
    ...target,
    ...(saved.namespace !== target.namespace && { sourceNamespace: saved.namespace }),
    action,
    ...(reason && { reason }),
  }));
  return {
    backupName: source.backupName,
    items,
    ...(plan.stops.length > 0 && { stops: plan.stops.map(({ target, reason }) => ({ ...target, reason })) }),
    mentions: plan.mentions,
    external: plan.external,
    volumes: plan.volumes,
    warnings: journal.warnings,
    errors: journal.errors,
  };
}
