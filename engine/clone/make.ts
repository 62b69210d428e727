// Carries out a clone's run, and keeps its record true at every moment.
import { milliseconds } from "../base/duration.js";
import { Journal } from "../base/journal.js";
import { itemKey, itemRef } from "../base/object.js";
import { formatProblem, hasCode, LifeboatError, messageOf, problemOf } from "../base/problem.js";
import { podSpecPaths } from "../kube/builtin-kinds.js";
import { applyPlan, resultOf } from "../restore/apply/index.js";
import { withPlan } from "../restore/plan/index.js";
import { type Plan, type Step, wantedOf } from "../restore/plan/plan.js";
import type { CloneRunResult } from "../spec/result.js";
import { routeResources } from "./hosts.js";
import { type Intent, intentOf, removalsOf } from "./intent.js";
import { checkPods, checkPolicies } from "./isolation/inspect.js";
import { type CloneJob, ownNamespaces } from "./job.js";
import { targetNamespaces } from "./plan-edits.js";
import { type CloneEntry, type CloneFacts, type CloneRecord, renewed } from "./record.js";
import { removeObjects } from "./removal.js";
import { hasRun, Stages } from "./stages.js";
import { spareClaims } from "./update/spare-claims.js";
import { urlsOf } from "./urls.js";

export interface CloneExtras extends Pick<CloneRecord, "owner"> {
  /** Until this is called, an earlier copy is untouched. */
  onFirstChange?: (clusterId: string) => void;
  /** Has the finished copy, and the time that the proof of its fence took. */
  afterwards?: (job: CloneJob, plan: Plan, proofMs: number) => Promise<void>;
}

export async function makeCopy(job: CloneJob, extras: CloneExtras): Promise<CloneRunResult> {
  const { spec, run, tenure } = job;
  const begin = (changes: Partial<CloneRecord>, namespaces: string[] = []): Promise<void> => {
    extras.onFirstChange?.(run.cluster.id);
    const facts = { ...factsAtStart(job), ...renewed(spec.ttl), namespaces };
    return tenure.save({ owner: extras.owner ?? tenure.record.owner, facts, ...changes });
  };
  const earlier = job.kept ? [] : await removalsOf(job, []);
  if (!job.kept && tenure.record.stored) {
    await begin({ unfinished: tenure.record.unfinished ?? "copying" });
    await tenure.save({ entries: await remove(job, tenure.record.entries), contents: undefined, steps: undefined });
  }
  return withPlan(run, async (plan) => {
    const intent = await intentOf(job, plan);
    const removed = job.kept ? await removalsOf(job, intent.dropped) : earlier;
    const made = plan.waves.flat().filter(({ action }) => action === "create" || action === "recreate");
    const before = { ...tenure.record, contents: intent.contents };
    const unfinished = job.kept ? undefined : intent.steps.length > 0 ? "unprepared" : "copying";
    // Before the first object, so that a killed run leaves nothing untracked.
    await begin({ ...tracking(job, plan, before, made.map(entryOf)), unfinished }, targetNamespaces(plan));

    const stages = new Stages(job, plan, intent.steps);
    let gone: CloneEntry[];
    try {
      gone = await makeRoom(job, intent);
      await applyPlan(run, plan, (write) => stages.run(write));
      if (spec.isolate) await Promise.all([checkPolicies(run.cluster, plan), checkPods(run.cluster, plan)]);
    } catch (error) {
      throw await withdraw(job, stages, error);
    }
    for (const step of intent.replaced) if (step.outcome === "created") step.outcome = "recreated";

    const stays = (entries: CloneEntry[]): CloneEntry[] => entries.filter((entry) => !gone.includes(entry));
    const written = made.filter(({ outcome }) => outcome !== "skipped");
    const entries = written.map((step) => ({
      ...entryOf(step),
      uid: step.outcome === "failed" || step.outcome === "updated" ? undefined : step.uid,
    }));
    const facts = factsAtEnd(job, plan);
    await tenure.save({
      ...tracking(job, plan, { entries: stays(before.entries), contents: stays(before.contents) }, entries),
      facts,
      unfinished: undefined,
    });
    await extras.afterwards?.(job, plan, stages.proofMs);
    const outcome = {
      urls: facts.urls,
      ...(facts.expiresAt && { expiresAt: facts.expiresAt }),
      removed: removed.map((item) => itemRef(item.resource, item)),
    };
    return { ...resultOf(spec.name, run, plan), ...outcome };
  });
}

function entryOf({ target, kind }: Step): CloneEntry {
  return { ...target, apiVersion: kind?.apiVersion ?? "" };
}

type Tracking = Pick<CloneRecord, "entries" | "contents">;

function tracking(job: CloneJob, plan: Plan, before: Tracking, made: CloneEntry[]): Tracking {
  const own = ownNamespaces(job, plan);
  const all = [
    ...new Map(
      [...before.entries, ...(before.contents ?? []), ...made].map((entry) => [itemKey(entry), entry]),
    ).values(),
  ];
  const isInside = ({ namespace = "" }: CloneEntry): boolean => own.has(namespace);
  // Without their UIDs, which do not compress.
  const contents = all.filter(isInside).map((entry) => ({ ...entry, uid: undefined }));
  return { entries: all.filter((entry) => !isInside(entry)), contents: job.spec.keepData ? contents : undefined };
}

/** Returns those that stay because others use them, which is no news while the copy goes on. */
async function remove(
  { run, tenure, kept }: CloneJob,
  entries: CloneEntry[],
  cluster = run.cluster,
): Promise<CloneEntry[]> {
  if (kept) await spareClaims(cluster, tenure.record, entries);
  const journal = new Journal((event) => {
    if (event.type === "progress") run.journal.progress(event.stage, event.done, event.total);
  });
  return removeObjects(
    { cluster, journal, timeout: run.rules.terminatingResourceTimeout, isPartial: !!kept },
    { ...tenure.record, entries },
  );
}

/** Returns what is gone for good. */
async function makeRoom(job: CloneJob, { dropped, replaced }: Intent): Promise<CloneEntry[]> {
  const staying = await remove(job, [...dropped, ...replaced.map(entryOf)]);
  return dropped.filter((entry) => !staying.includes(entry));
}

/** Takes away what a failed run must not leave, and returns the error to throw. */
async function withdraw(job: CloneJob, { current }: Stages, error: unknown): Promise<unknown> {
  const { run, tenure, kept } = job;
  const cause: unknown = run.signal.aborted ? run.signal.reason : error;
  const saying = (remedy: string): LifeboatError => {
    const problem = problemOf(cause, "internal-error");
    return new LifeboatError({ ...problem, remedy: [remedy, problem.remedy].filter(Boolean).join(" ") }, { cause });
  };
  const isUnsafe = !kept && (tenure.record.unfinished === "unprepared" || hasCode(error, "isolation-failed"));
  const isUnmasked = kept && current && hasCode(error, "step-failed") && !hasRun(job, current);
  try {
    await tenure.save({
      facts: { ...(tenure.record.facts as CloneFacts), errors: [messageOf(cause)] },
      ...(isUnsafe && { unfinished: "unprepared" }),
    });
    const cluster = run.cluster.forCleanup(milliseconds(run.rules.terminatingResourceTimeout) + 60_000);
    const { entries, contents = [] } = tenure.record;
    if (isUnsafe) {
      await remove(job, entries, cluster);
      await tenure.forget();
      return saying("The copy has been removed.");
    }
    if (!isUnmasked) return error;
    const serves = ({ resource }: CloneEntry): boolean =>
      resource in podSpecPaths || resource === "services" || routeResources.includes(resource);
    await remove(job, [...entries, ...contents].filter(serves), cluster);
    return saying("The copy keeps its data, but has no workloads or routes until the step has passed.");
  } catch (failure) {
    if (hasCode(failure, "clone-taken-over") || !(isUnsafe || isUnmasked)) return error;
    return saying(
      `The copy could not be taken away (${messageOf(failure)}); \`lifeboat clone delete ${job.spec.name}\` does that.`,
    );
  }
}

function factsAtStart({ spec, run, kept, tenure }: CloneJob): Omit<CloneFacts, "updatedAt" | "namespaces"> {
  const { backupName, clusterId } = run.source;
  const live = clusterId === run.cluster.id ? "this cluster" : `cluster ${clusterId}`;
  const earlier = kept && tenure.record.facts;
  return {
    source: backupName ? `backup ${backupName}` : live,
    phase: "Failed",
    urls: earlier?.urls ?? [],
    isolation: spec.isolate ? "unproved" : "none",
    keepData: spec.keepData,
    errors: [],
  };
}

function factsAtEnd(job: CloneJob, plan: Plan): CloneFacts {
  const { isolate, ttl } = job.spec;
  const { phase, errors } = job.run.journal;
  const routes = [...plan.steps.values()].filter(
    (step) => routeResources.includes(step.target.resource) && step.uid && !job.foreign.has(step),
  );
  return {
    ...factsAtStart(job),
    ...renewed(ttl),
    ...(isolate && isolate.verify !== false && { isolation: "proved" }),
    phase,
    namespaces: targetNamespaces(plan),
    urls: urlsOf(routes.map((step) => wantedOf(plan, step).object)),
    errors: errors.slice(0, 20).map(formatProblem),
  };
}
