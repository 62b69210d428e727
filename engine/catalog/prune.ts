import type { Journal, RunControl } from "../base/journal.js";
import { hasCode, messageOf, problemOf } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { orDocument } from "../base/yaml-document.js";
import { allBackups } from "../format/backup-finder.js";
import { marks } from "../format/marks.js";
import { recordedOptions } from "../format/recorded-filters.js";
import type { StoredBackup } from "../format/stored-backup.js";
import { labelValue } from "../spec/names.js";
import type { RunResult } from "../spec/result.js";
import { type PruneOptions, pruneSchema, type PruneSpec, retentionMark, retentionSchema } from "../spec/retention.js";
import { matchesSelector } from "../spec/selector.js";
import { refuseWritingToPast } from "../store/past.js";
import { deleteFromStore } from "./delete.js";
import { examinerOf } from "./examiner.js";
import { maintain } from "./maintain.js";
import { type Candidate, filtersOf, type RetentionDecision } from "./retention.js";
import { decideSafely } from "./safe-retention.js";
import { resultOf, type StoreSession, withStoreSession } from "./store-session.js";

export interface PruneResult extends RunResult {
  dryRun: boolean;
  /** What retention says of each backup, the newest first. */
  backups: RetentionDecision[];
  /** The names of those that are gone now. Empty after a dry run. */
  deleted: string[];
  /** The names of those that were due to go and could not, each for one of the errors. */
  failed?: string[];
}

/** Deletes the backups that retention no longer keeps, with their volume data. It needs no private key. */
export function prune(options: PruneOptions, control: RunControl = {}): Promise<PruneResult> {
  const spec = parseOptions(pruneSchema, options);
  return withStoreSession(spec, control, async (session) => {
    const { store, journal } = session;
    if (!spec.dryRun) refuseWritingToPast(store);
    const contents = await allBackups(store, { updatesIndex: !spec.dryRun });
    const { backups, unreadable } = contents;
    for (const { name, problem } of unreadable)
      journal.warn({ ...problem, message: `backup ${name} is left alone: ${problem.message}` });
    const chosen = new Map(backups.filter((backup) => isChosen(backup, spec)).map((backup) => [backup.name, backup]));
    const candidates = [...chosen.values()].flatMap((backup) => candidateOf(backup, journal) ?? []);
    const rules = { now: new Date(), override: spec.retention };
    const { decisions, heldBack } = await decideSafely(candidates, rules, examinerOf(session, contents, spec), journal);

    const outcomes = { deleted: [] as string[], failed: heldBack };
    const doomed = spec.dryRun ? [] : decisions.flatMap(({ name, keep }) => (keep ? [] : (chosen.get(name) ?? [])));
    // The oldest first, so that an interrupted run has taken the least valuable.
    for (const backup of doomed.reverse()) {
      const outcome = await tryToDelete(session, backup);
      if (outcome) outcomes[outcome].push(backup.name);
    }
    if (spec.maintain && !spec.dryRun) await maintain(session, [...contents.folders.values()].flat());
    return { ...resultOf(store.url, journal), dryRun: spec.dryRun, backups: decisions, ...outcomes };
  });
}

function isChosen(backup: StoredBackup, { clusterId, scheduleName, labelSelector }: PruneSpec): boolean {
  return (
    (!clusterId || backup.clusterId === clusterId) &&
    (!scheduleName || backup.scheduleLabel === labelValue(scheduleName)) &&
    matchesSelector(labelSelector, backup.record.metadata.labels ?? {})
  );
}

/** Undefined if its rules cannot be read: a guess might delete what they keep. */
function candidateOf(backup: StoredBackup, journal: Journal): Candidate | undefined {
  const { name, phase, startedAt, expiresAt, clusterId, scheduleLabel, record } = backup;
  const annotations = record.metadata.annotations ?? {};
  try {
    const retention = parseOptions(orDocument(retentionSchema).optional(), annotations[retentionMark]);
    const { resourcePolicy, stated, includedObjects } = recordedOptions(record);
    const filters = filtersOf(
      { ...record.spec, ...stated, includedObjects, undoes: annotations[marks.undoes] },
      resourcePolicy,
    );
    const times = { startedAt, expiresAt, promisedUntil: expiresAt };
    return { name, phase, ...times, clusterId, scheduleName: scheduleLabel, filters, retention };
  } catch (error) {
    journal.warn({
      code: "retention-unreadable",
      message: `backup ${name} is left alone, since its retention cannot be read: ${messageOf(error)}`,
    });
    return undefined;
  }
}

async function tryToDelete(session: StoreSession, backup: StoredBackup): Promise<"deleted" | "failed" | undefined> {
  try {
    // By its sum, since the decision may rest on the index's copy of the record.
    await deleteFromStore(session, backup.name, ({ recordSum }) => recordSum === backup.recordSum);
    return "deleted";
  } catch (error) {
    session.signal.throwIfAborted();
    // Another run may have got there first.
    if (hasCode(error, "backup-not-found")) return undefined;
    if (hasCode(error, "backup-in-use")) return void session.journal.warn(error.problem);
    session.journal.error(problemOf(error, "delete-failed"));
    return "failed";
  }
}
