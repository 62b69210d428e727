import { unique } from "../base/collections.js";
import { milliseconds } from "../base/duration.js";
import { Journal, type RunControl, withDeadline } from "../base/journal.js";
import { itemKey } from "../base/object.js";
import { LifeboatError } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { withItemSet } from "../format/item-set.js";
import { marks } from "../format/marks.js";
import { Cluster } from "../kube/cluster.js";
import { loadPlugins } from "../plugins/load.js";
import { applyPlan, resultOf } from "../restore/apply/index.js";
import { dryRun, withPlan } from "../restore/plan/index.js";
import type { Plan, Step } from "../restore/plan/plan.js";
import type { MayPass, RestoreRun } from "../restore/run.js";
import { type CloneOptions, cloneSchema, type CloneTargetOptions, cloneTargetSchema } from "../spec/clone.js";
import type { RestoreItemAction } from "../spec/plugin.js";
import type { CloneResult, RestorePlan, RunResult } from "../spec/result.js";
import { recoverDeadRuns } from "../volumes/cleanup/recovery.js";
import { cloneActions } from "./actions.js";
import { hostsServedIn, resourcesWithHostRule } from "./hosts.js";
import { type CloneEntry, type CloneRecord, deleteRecord, newRecord, readRecord, writeRecord } from "./record.js";
import { removeObjects } from "./removal.js";
import { cloneRules } from "./rules.js";
import { checkSecretNames } from "./secrets.js";
import { withCloneSource } from "./source.js";

/**
 * Copies namespaces from a live cluster or a backup. If a clone of this name exists in the target, its objects go
 * first, but only once the source has been read.
 */
export function clone(options: CloneOptions, control: RunControl = {}): Promise<CloneResult> {
  return cloneWith(options, control, {});
}

interface CloneExtras extends Pick<CloneRecord, "owner"> {
  /** Until this is called, an earlier copy is untouched. */
  onFirstChange?: (clusterId: string) => void;
}

export function cloneWith(
  options: CloneOptions,
  control: RunControl,
  { owner, onFirstChange }: CloneExtras,
): Promise<CloneResult> {
  return open(options, control, false, async (run, found, name) => {
    const { cluster, journal, rules } = run;
    await recoverDeadRuns({ cluster, journal, access: rules });
    const record = { ...found, owner: owner ?? found.owner };
    if (record.owner !== found.owner) await writeRecord(cluster, name, record, rules);
    onFirstChange?.(cluster.id);
    const kept = await removeObjects(
      {
        cluster,
        journal: new Journal(control.onProgress && quietly(control)),
        timeout: rules.terminatingResourceTimeout,
      },
      record,
    );
    return withPlan(run, async (plan) => {
      const made = tracked(plan);
      const save = (entries: CloneEntry[]): Promise<void> =>
        writeRecord(cluster, name, { ...record, entries: [...kept, ...entries] }, rules);
      // Before the first object, so that a killed run leaves nothing untracked.
      await save(made.map(entryOf));
      await applyPlan(run, plan);
      await save(
        made
          .filter(({ outcome }) => outcome !== "skipped")
          .map((step) => ({ ...entryOf(step), uid: step.outcome === "created" ? step.uid : undefined })),
      );

      return resultOf(name, run, plan);
    });
  });
}

/** Says what `clone` would create. It writes nothing, and takes no snapshot. */
export function planClone(options: CloneOptions, control: RunControl = {}): Promise<RestorePlan> {
  return open(options, control, true, (run, record) => {
    const isOwn = (live: { labels?: Record<string, string>; uid?: string }): boolean =>
      live.labels?.[marks.clone] === record.id ||
      record.entries.some(({ uid }) => uid !== undefined && uid === live.uid);
    return dryRun({ ...run, isReplaced: isOwn });
  });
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
        const message = `there is no clone named ${spec.name} in the cluster at ${cluster.api.transport.server}`;
        throw new LifeboatError({
          code: "clone-not-found",
          message,
          remedy:
            "Check the name, and that the kubeconfig is the target's. If it was made without rights in kube-system, give its namespace with --namespace.",
        });
      }
      return { name: spec.name, phase: journal.phase, warnings: journal.warnings, errors: journal.errors, volumes: [] };
    }),
  );
}

async function open<T>(
  options: CloneOptions,
  control: RunControl,
  isDryRun: boolean,
  work: (run: RestoreRun, record: CloneRecord, name: string) => Promise<T>,
): Promise<T> {
  const spec = parseOptions(cloneSchema, options);
  const plugins = await loadPlugins(spec.plugins);
  const journal = new Journal(control.onProgress);
  const rules = cloneRules(spec);
  return withDeadline(control, milliseconds(spec.timeout), (signal) =>
    Cluster.use(spec, signal, (target) =>
      withItemSet((items) =>
        withCloneSource(
          { spec, rules, target, plugins, journal, signal, items, dryRun: isDryRun },
          async (source, besideSource) => {
            checkSecretNames(spec, items);
            refuseIncompleteSource(journal);
            const record = (await readRecord(target, spec.name, spec)) ?? newRecord();
            const copy = {
              actions: (mayPass: MayPass): RestoreItemAction[] => cloneActions(spec, items, besideSource, mayPass),
              hostNames: unique([...Object.keys(spec.hostMapping ?? {}), ...hostsServedIn(items)]),
              knownResources: resourcesWithHostRule,
            };
            const labels = { [marks.clone]: record.id };
            return work({ rules, source, cluster: target, plugins, journal, signal, labels, copy }, record, spec.name);
          },
        ),
      ),
    ),
  );
}

/** An update would otherwise remove a good copy for the sake of a mistyped namespace. */
function refuseIncompleteSource({ errors }: Journal): void {
  const missing = errors.find(({ code }) => code === "namespace-missing");
  if (missing) throw new LifeboatError(missing);
}

/** That a shared object outlives the old copy is no news when the new one is about to use it. */
function quietly({ onProgress }: RunControl): RunControl["onProgress"] {
  return (event) => (event.type === "warning" ? undefined : onProgress?.(event));
}

function tracked(plan: Plan): Step[] {
  const created = plan.waves.flat().filter(({ action }) => action === "create");
  const ownNamespaces = new Set(created.map(({ target }) => itemKey(target)));
  return created.filter(({ target }) => !ownNamespaces.has(`namespaces ${target.namespace}`));
}

function entryOf({ target, kind }: Step): CloneEntry {
  return { ...target, apiVersion: kind?.apiVersion ?? "" };
}
