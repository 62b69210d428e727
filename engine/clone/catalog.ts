// The clones of a cluster, as their records describe them.
import { unique } from "../base/collections.js";
import { forEachConcurrently } from "../base/concurrency.js";
import { milliseconds } from "../base/duration.js";
import { Journal, type RunControl, withDeadline } from "../base/journal.js";
import { itemRef, type ItemRef } from "../base/object.js";
import { hasCode, problemOf } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { Cluster } from "../kube/cluster.js";
import {
  type ClonePruneOptions,
  clonePruneSchema,
  type CloneQuery,
  cloneQuerySchema,
  type CloneTargetOptions,
  cloneTargetSchema,
  type NamedCloneQuery,
  namedCloneQuerySchema,
} from "../spec/clone.js";
import type { RunResult } from "../spec/result.js";
import { recoverDeadRuns } from "../volumes/cleanup/recovery.js";
import { hasObjects } from "./find.js";
import { cloneNotFound, type CloneRecord, readRecord, recordNames, type RecordPlaces, renewed } from "./record.js";
import { removeObjects } from "./removal.js";
import { isAtWork, Tenure } from "./tenure.js";

export interface CloneSummary {
  name: string;
  /** `Interrupted`: its run was killed. `Vanished`: something else deleted the copy. `Unknown`: release 0.1.0 made it. */
  phase: "InProgress" | "Completed" | "PartiallyFailed" | "Failed" | "Interrupted" | "Vanished" | "Unknown";
  /** In words. */
  source?: string;
  namespaces: string[];
  urls: string[];
  /** `unproved`: it has a fence, but no probe has shown that the cluster enforces that. */
  isolation: "none" | "unproved" | "proved";
  createdAt?: string;
  updatedAt?: string;
  /** Absent without a `ttl`. */
  expiresAt?: string;
}

export interface CloneDescription extends CloneSummary {
  keepData: boolean;
  /** The id of the Pulumi resource that last made it. */
  owner?: string;
  /** Those that have run on its data. */
  steps: string[];
  /** What deleting it removes. A namespace stands for all that is in it. */
  objects: ItemRef[];
  /** What went wrong in its last run. */
  failures: string[];
}

export interface ClonePruneResult extends RunResult {
  dryRun: boolean;
  clones: { name: string; keep: boolean; reason: string }[];
  deleted: string[];
}

/** Lists the clones that a cluster has records of. */
export function listClones(options: CloneQuery = {}, control: RunControl = {}): Promise<CloneSummary[]> {
  const spec = parseOptions(cloneQuerySchema, options);
  return Cluster.use(spec, control.signal, async (cluster) => {
    const records = await readRecords(cluster, spec, new Journal(control.onProgress));
    return Promise.all(records.map(([name, record]) => summaryOf(cluster, name, record)));
  });
}

/** Gives the state of one clone, and what it holds. */
export function describeClone(options: NamedCloneQuery, control: RunControl = {}): Promise<CloneDescription> {
  const spec = parseOptions(namedCloneQuerySchema, options);
  return Cluster.use(spec, control.signal, async (cluster) => {
    const record = await readRecord(cluster, spec.name, spec);
    if (!record) throw cloneNotFound(cluster, spec.name);
    return {
      ...(await summaryOf(cluster, spec.name, record)),
      keepData: record.facts?.keepData ?? false,
      owner: record.owner,
      steps: Object.keys(record.steps ?? {}),
      objects: record.entries.map((entry) => itemRef(entry.resource, entry)),
      failures: record.facts?.errors ?? [],
    };
  });
}

/** Removes the clones that have expired, and those whose run was killed before its steps had passed. */
export function pruneClones(options: ClonePruneOptions = {}, control: RunControl = {}): Promise<ClonePruneResult> {
  const spec = parseOptions(clonePruneSchema, options);
  const journal = new Journal(control.onProgress);
  return withDeadline(control, milliseconds(spec.timeout), (signal) =>
    Cluster.use(spec, signal, async (cluster) => {
      const records = await readRecords(cluster, spec, journal);
      const clones = records.map(([name, record]) => ({ name, ...fateOf(record, Date.now()) }));
      const due = spec.dryRun ? [] : records.filter((_, index) => !clones[index]?.keep);
      const deleted: string[] = [];
      if (due.length > 0) await recoverDeadRuns({ cluster, journal, access: spec });
      await forEachConcurrently(due, 16, async ([name, record]) => {
        const tenure = new Tenure(cluster, name, spec, record);
        try {
          // It fails if an update has come since the record was read. One that comes later makes the copy anew.
          await tenure.save({ unfinished: record.unfinished ?? "copying" });
          await removeObjects({ cluster, journal, timeout: spec.terminatingResourceTimeout }, record);
          await tenure.forget();
          deleted.push(name);
        } catch (error) {
          signal.throwIfAborted();
          const problem = problemOf(error, "cleanup-failed");
          if (!hasCode(error, "clone-taken-over"))
            journal.error({ ...problem, message: `clone ${name} was not removed: ${problem.message}` });
        } finally {
          await tenure.end();
        }
      });
      const { phase, warnings, errors } = journal;
      return { name: "", phase, warnings, errors, volumes: [], dryRun: spec.dryRun, clones, deleted: deleted.sort() };
    }),
  );
}

/** For an update that changes nothing else. Undefined if the clone is gone. */
export function renewClone(options: CloneTargetOptions, ttl?: string): Promise<{ expiresAt?: string } | undefined> {
  const spec = parseOptions(cloneTargetSchema, options);
  return Cluster.use(spec, undefined, async (cluster) => {
    const record = await readRecord(cluster, spec.name, spec);
    if (!record || record.unfinished) return undefined;
    const { namespaces, urls, isolation } = await summaryOf(cluster, spec.name, record);
    const assumed = {
      source: "",
      phase: "Completed" as const,
      namespaces,
      urls,
      isolation,
      keepData: false,
      errors: [],
    };
    const tenure = new Tenure(cluster, spec.name, spec, record);
    await tenure.save({ facts: { ...(record.facts ?? assumed), ...renewed(ttl) } }).finally(() => tenure.end());
    return { expiresAt: tenure.record.facts?.expiresAt };
  });
}

export function fateOf(record: CloneRecord, now: number): { keep: boolean; reason: string } {
  const expiresAt = record.facts?.expiresAt;
  if (isAtWork(record, now)) return { keep: true, reason: "a run is at work on it" };
  if (record.unfinished === "unprepared") return { keep: false, reason: "its run ended before the copy was safe" };
  if (!expiresAt) return { keep: true, reason: "it has no ttl" };
  return Date.parse(expiresAt) <= now
    ? { keep: false, reason: `it expired at ${expiresAt}` }
    : { keep: true, reason: `it expires at ${expiresAt}` };
}

async function readRecords(cluster: Cluster, places: RecordPlaces, journal: Journal): Promise<[string, CloneRecord][]> {
  const read = async (name: string): Promise<[string, CloneRecord][]> => {
    try {
      const record = await readRecord(cluster, name, places);
      return record ? [[name, record]] : [];
    } catch (error) {
      if (!hasCode(error, "record-damaged")) throw error;
      journal.warn(error.problem);
      return [];
    }
  };
  return (await Promise.all((await recordNames(cluster, places)).map(read))).flat();
}

async function summaryOf(cluster: Cluster, name: string, record: CloneRecord): Promise<CloneSummary> {
  const { facts, entries, stored } = record;
  const made = entries.flatMap((entry) => (entry.resource === "namespaces" ? entry.name : (entry.namespace ?? [])));
  return {
    name,
    phase: await phaseOf(cluster, record),
    source: facts?.source || undefined,
    namespaces: facts?.namespaces ?? unique(made),
    urls: facts?.urls ?? [],
    isolation: facts?.isolation ?? "none",
    createdAt: stored?.createdAt,
    updatedAt: facts?.updatedAt,
    expiresAt: facts?.expiresAt,
  };
}

async function phaseOf(cluster: Cluster, record: CloneRecord): Promise<CloneSummary["phase"]> {
  const { run, facts } = record;
  if (isAtWork(record)) return "InProgress";
  if (facts?.phase === "Failed") return run ? "Interrupted" : "Failed";
  return (await hasObjects(cluster, record)) ? (facts?.phase ?? "Unknown") : "Vanished";
}
