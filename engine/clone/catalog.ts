// The clones of a cluster, as their records describe them.
import { unique } from "../base/collections.js";
import { Journal, type RunControl } from "../base/journal.js";
import { itemRef, type ItemRef } from "../base/object.js";
import { hasCode } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { Cluster } from "../kube/cluster.js";
import {
  type CloneQuery,
  cloneQuerySchema,
  type CloneTargetOptions,
  cloneTargetSchema,
  type NamedCloneQuery,
  namedCloneQuerySchema,
} from "../spec/clone.js";
import { hasObjects } from "./find.js";
import { cloneNotFound, type CloneRecord, readRecord, recordNames, type RecordPlaces, renewed } from "./record.js";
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

/** A damaged one is left out, with a warning. */
export async function readRecords(
  cluster: Cluster,
  places: RecordPlaces,
  journal: Journal,
): Promise<[string, CloneRecord][]> {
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
