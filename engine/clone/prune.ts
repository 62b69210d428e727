import { forEachConcurrently } from "../base/concurrency.js";
import { milliseconds } from "../base/duration.js";
import { Journal, type RunControl, withDeadline } from "../base/journal.js";
import { hasCode, problemOf } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { Cluster } from "../kube/cluster.js";
import { type ClonePruneOptions, clonePruneSchema } from "../spec/clone.js";
import type { RunResult } from "../spec/result.js";
import { recoverDeadRuns } from "../volumes/cleanup/recovery.js";
import { readRecords } from "./catalog.js";
import type { CloneRecord } from "./record.js";
import { removeObjects } from "./removal.js";
import { isAtWork, Tenure } from "./tenure.js";

export interface ClonePruneResult extends RunResult {
  dryRun: boolean;
  clones: { name: string; keep: boolean; reason: string }[];
  deleted: string[];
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

export function fateOf(record: CloneRecord, now: number): { keep: boolean; reason: string } {
  const expiresAt = record.facts?.expiresAt;
  if (isAtWork(record, now)) return { keep: true, reason: "a run is at work on it" };
  if (record.unfinished === "unprepared") return { keep: false, reason: "its run ended before the copy was safe" };
  if (!expiresAt) return { keep: true, reason: "it has no ttl" };
  return Date.parse(expiresAt) <= now
    ? { keep: false, reason: `it expired at ${expiresAt}` }
    : { keep: true, reason: `it expires at ${expiresAt}` };
}
