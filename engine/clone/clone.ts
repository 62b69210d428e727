import { unique } from "../base/collections.js";
import { milliseconds } from "../base/duration.js";
import { Journal, type RunControl, withDeadline } from "../base/journal.js";
import { LifeboatError } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { withItemSet } from "../format/item-set.js";
import { marks } from "../format/marks.js";
import { unless } from "../kube/api-error.js";
import { Cluster } from "../kube/cluster.js";
import { loadPlugins } from "../plugins/load.js";
import { dryRun, makePlan } from "../restore/plan/index.js";
import type { RestoreRun } from "../restore/run.js";
import { type CloneOptions, cloneSchema, type CloneTargetOptions, cloneTargetSchema } from "../spec/clone.js";
import type { CloneRunResult, RestorePlan, RunResult } from "../spec/result.js";
import { recoverDeadRuns } from "../volumes/cleanup/recovery.js";
import { cloneActions } from "./actions.js";
import { hostsServedIn, resourcesWithHostRule } from "./hosts.js";
import { type Intent, intentOf, removalsOf } from "./intent.js";
import { fenceIn } from "./isolation/review.js";
import type { CloneJob } from "./job.js";
import { type CloneExtras, makeCopy } from "./make.js";
import { cloneNotFound, deleteRecord, newRecord, readRecord } from "./record.js";
import { removeObjects } from "./removal.js";
import { cloneRules } from "./rules.js";
import { checkSecretNames } from "./secrets.js";
import { type CloneRun, withCloneSource } from "./source.js";
import { Tenure } from "./tenure.js";
import { decideOnCopy } from "./update/in-place.js";
import { findKeptCopy } from "./update/kept-copy.js";

/**
 * Copies namespaces from a live cluster or a backup. If a clone of this name exists in the target, its objects go
 * first, but only once the source has been read; with `keepData` they are changed in place.
 */
export function clone(options: CloneOptions, control: RunControl = {}): Promise<CloneRunResult> {
  return cloneWith(options, control, {});
}

export function cloneWith(options: CloneOptions, control: RunControl, extras: CloneExtras): Promise<CloneRunResult> {
  return open(options, control, false, async (job) => {
    const { cluster, journal, rules } = job.run;
    if (!job.kept && job.tenure.record.stored && (job.spec.prepare ?? job.spec.isolate)) await rehearse(job);
    await recoverDeadRuns({ cluster, journal, access: rules });
    return makeCopy(job, extras);
  });
}

/** Says what `clone` would create, change and remove. It writes nothing, and takes no snapshot. */
export function planClone(options: CloneOptions, control: RunControl = {}): Promise<RestorePlan> {
  return open(options, control, true, async (given) => {
    const job = given.kept ? given : withoutEarlierCopy(given);
    let intent: Intent | undefined;
    const plan = await dryRun(job.run, async (made) => (intent = await intentOf(job, made)));
    const steps = job.spec.prepare && { steps: intent?.steps.map(({ name }) => name) };
    return { ...plan, items: [...plan.items, ...(await removalsOf(job, intent?.dropped ?? []))], ...steps };
  });
}

/** For planning as if that were gone already. */
function withoutEarlierCopy(job: CloneJob): CloneJob {
  const { id, entries } = job.tenure.record;
  const isReplaced: RestoreRun["isReplaced"] = (live) =>
    live.labels?.[marks.clone] === id || entries.some(({ uid }) => uid !== undefined && uid === live.uid);
  return { ...job, run: { ...job.run, isReplaced } };
}

/** A mistyped step must not cost the earlier copy. */
async function rehearse(given: CloneJob): Promise<void> {
  const job = withoutEarlierCopy({ ...given, run: { ...given.run, journal: new Journal() } });
  const plan = await makePlan(job.run);
  await intentOf(job, plan).finally(() => plan.spool.close());
}

/** Removes what a clone made, and nothing else. */
export function deleteClone(options: CloneTargetOptions, control: RunControl = {}): Promise<RunResult> {
  const spec = parseOptions(cloneTargetSchema, options);
  const journal = new Journal(control.onProgress);
  return withDeadline(control, milliseconds(spec.timeout), (signal) =>
    Cluster.use(spec, signal, async (cluster) => {
      const record = await readRecord(cluster, spec.name, spec);
      if (record) {
        await recoverDeadRuns({ cluster, journal, access: spec });
        await removeObjects({ cluster, journal, timeout: spec.terminatingResourceTimeout }, record);
        await deleteRecord(cluster, spec.name, record);
      } else if (!spec.ignoreNotFound) {
        throw cloneNotFound(cluster, spec.name);
      }
      return { name: spec.name, phase: journal.phase, warnings: journal.warnings, errors: journal.errors, volumes: [] };
    }),
  );
}

async function open<T>(
  options: CloneOptions,
  control: RunControl,
  isDryRun: boolean,
  work: (job: CloneJob) => Promise<T>,
): Promise<T> {
  const spec = parseOptions(cloneSchema, options);
  const plugins = await loadPlugins(spec.plugins);
  const journal = new Journal(control.onProgress);
  const rules = cloneRules(spec);
  return withDeadline(control, milliseconds(spec.timeout), (signal) =>
    Cluster.use(spec, signal, async (target) => {
      const tenure = new Tenure(target, spec.name, spec, (await readRecord(target, spec.name, spec)) ?? newRecord());
      try {
        // From here on, the earlier copy does not expire. A refusal is met again before the first change.
        if (tenure.record.stored && !isDryRun) await unless([403], tenure.save());
        const kept = spec.keepData ? await findKeptCopy(target, tenure.record, rules) : undefined;
        if (kept && spec.prepare?.length) rules.restorePVs = false;
        const opening = { spec, rules, target, plugins, journal, signal, dryRun: isDryRun, kept };
        return await withItemSet((items) => withJob({ ...opening, items }, tenure, work));
      } finally {
        await tenure.end();
      }
    }),
  );
}

function withJob<T>(opened: CloneRun, tenure: Tenure, work: (job: CloneJob) => Promise<T>): Promise<T> {
  const { spec, rules, target, plugins, journal, signal, items, kept } = opened;
  return withCloneSource(opened, (source, besideSource) => {
    checkSecretNames(spec, items);
    refuseIncompleteSource(journal);
    const copy: RestoreRun["copy"] = {
      actions: (mayPass) => cloneActions(spec, items, besideSource, mayPass),
      hostNames: unique([...Object.keys(spec.hostMapping ?? {}), ...hostsServedIn(items)]),
      knownResources: resourcesWithHostRule,
      review: spec.isolate && ((plan) => fenceIn(job, plan)),
      decide: (comparison) => decideOnCopy(job, comparison),
    };
    const labels = { [marks.clone]: tenure.record.id };
    const run = { rules, source, cluster: target, plugins, journal, signal, labels, copy };
    const isSourceWhole =
      journal.errors.length === 0 && !journal.warnings.some(({ code }) => code === "backup-partial");
    const job: CloneJob = { spec, run, tenure, besideSource, isSourceWhole, kept, foreign: new Set() };
    return work(job);
  });
}

/** An update would otherwise remove a good copy for the sake of a mistyped namespace. */
function refuseIncompleteSource({ errors }: Journal): void {
  const missing = errors.find(({ code }) => code === "namespace-missing");
  if (missing) throw new LifeboatError(missing);
}
