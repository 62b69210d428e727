import type { Journal, RunControl } from "../base/journal.js";
import { hasCode, messageOf, problemOf } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { orDocument } from "../base/yaml-document.js";
import { allBackups } from "../format/backup-finder.js";
import { marks } from "../format/marks.js";
import type { StoredBackup } from "../format/stored-backup.js";
import { labelValue } from "../spec/names.js";
import type { RunResult } from "../spec/result.js";
import { type PruneOptions, pruneSchema, type PruneSpec, retentionMark, retentionSchema } from "../spec/retention.js";
import { matchesSelector } from "../spec/selector.js";
import { deleteFromStore } from "./delete.js";
import { maintain } from "./maintain.js";
import { type Candidate, decideRetention, filtersOf, type RetentionDecision } from "./retention.js";
import { resultOf, type StoreSession, withStoreSession } from "./store-session.js";

export interface PruneResult extends RunResult {
  dryRun: boolean;
  /** What retention says of each backup, the newest first. */
  backups: RetentionDecision[];
  /** The names of those that are gone now. Empty after a dry run. */
  deleted: string[];
}

/** Deletes the backups that retention no longer keeps, with their volume data. It needs no private key. */
export function prune(options: PruneOptions, control: RunControl = {}): Promise<PruneResult> {
  const spec = parseOptions(pruneSchema, options);
  return withStoreSession(spec, control, async (session) => {
    const { store, journal } = session;
    const { backups, unreadable } = await allBackups(store);
    for (const { name, problem } of unreadable)
      journal.warn({ ...problem, message: `backup ${name} is left alone: ${problem.message}` });
    const chosen = new Map(backups.filter((backup) => isChosen(backup, spec)).map((backup) => [backup.name, backup]));
    const candidates = [...chosen.values()].flatMap((backup) => candidateOf(backup, journal) ?? []);
    const decisions = decideRetention(candidates, new Date(), spec.retention);

    const deleted: string[] = [];
    const doomed = spec.dryRun ? [] : decisions.flatMap(({ name, keep }) => (keep ? [] : (chosen.get(name) ?? [])));
    // The oldest first, so that an interrupted run has taken the least valuable.
    for (const backup of doomed.reverse()) if (await tryToDelete(session, backup)) deleted.push(backup.name);
    if (spec.maintain && !spec.dryRun) await maintain(session);
    return { ...resultOf(store.url, journal), dryRun: spec.dryRun, backups: decisions, deleted };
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
    const { resourcePolicy } = JSON.parse(annotations[marks.options] ?? "{}") as { resourcePolicy?: unknown };
    const filters = filtersOf(record.spec, resourcePolicy);
    return { name, phase, startedAt, expiresAt, clusterId, scheduleName: scheduleLabel, filters, retention };
  } catch (error) {
    journal.warn({
      code: "retention-unreadable",
      message: `backup ${name} is left alone, since its retention cannot be read: ${messageOf(error)}`,
    });
    return undefined;
  }
}

async function tryToDelete(session: StoreSession, { name, record }: StoredBackup): Promise<boolean> {
  try {
    await deleteFromStore(session, name, record.metadata.uid);
    return true;
  } catch (error) {
    session.signal.throwIfAborted();
    if (hasCode(error, "backup-in-use")) session.journal.warn(error.problem);
    // Another run may have got there first.
    else if (!hasCode(error, "backup-not-found")) session.journal.error(problemOf(error, "delete-failed"));
    return false;
  }
}
