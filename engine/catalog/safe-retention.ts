// Retention that takes nothing on trust: before a backup goes, those that stay in its place are looked at.
import { groupBy } from "../base/collections.js";
import { forEachConcurrently } from "../base/concurrency.js";
import type { Journal } from "../base/journal.js";
import { formatProblem, listSome, type Problem } from "../base/problem.js";
import type { Retention } from "../spec/retention.js";
import {
  type Candidate,
  decideRetention,
  isRestorable,
  kindOf,
  type RetentionDecision,
  seriesOf,
} from "./retention.js";

/** What can be learnt of a backup at a cost. */
export interface Examiner {
  /** Why no trusted key vouches for it. Absent where every backup is trusted. */
  distrustOf?: (name: string) => Promise<string | undefined>;
  /** The lock that it has, in words. */
  lockOf(name: string): Promise<string | undefined>;
  /** Why it would not restore; or, with the code `not-checked`, why there is no telling. */
  flawOf(name: string): Promise<Problem | undefined>;
  /** Whether there is anything left of it to lose. */
  hasContent(name: string): boolean;
}

export interface SafeDecisions {
  decisions: RetentionDecision[];
  /** Those that are due to go, and stay because nothing was shown to replace them. */
  heldBack: string[];
}

/** `backups` are the newest first. */
export async function decideSafely(
  backups: Candidate[],
  { now, override }: { now: Date; override?: Retention },
  examiner: Examiner,
  journal: Journal,
): Promise<SafeDecisions> {
  const dueAmong = (some: Candidate[]): Set<string> =>
    new Set(decideRetention(some, now, override).flatMap(({ name, keep }) => (keep ? [] : name)));
  const staying = await untrustedAmong(backups, dueAmong(backups), examiner, journal);
  const trusted = backups.filter(({ name }) => !staying.has(name)).map((backup) => ({ ...backup }));
  const heldBack: string[] = [];
  const [seen, successors] = [new Set<string>(), new Map<string, boolean>()];

  // A flaw changes what the rules keep, which may make further backups due.
  for (let due = dueAmong(trusted); [...due].some((name) => !seen.has(name)); due = dueAmong(trusted)) {
    const fresh = trusted.filter(({ name }) => due.has(name) && !seen.has(name));
    await forEachConcurrently(fresh, 16, async ({ name }) => {
      seen.add(name);
      const lock = await examiner.lockOf(name);
      if (lock) staying.set(name, `it is ${lock}`);
    });
    const atStake = fresh.filter((one) => !staying.has(one.name) && isRestorable(one) && examiner.hasContent(one.name));
    for (const [kind, going] of groupBy(atStake, kindOf)) {
      const alike = trusted.filter((backup) => kindOf(backup) === kind);
      if (!successors.has(kind)) successors.set(kind, await findSound(alike, examiner, journal));
      if (!successors.get(kind)) heldBack.push(...going.map(({ name }) => name));
    }
  }
  for (const name of heldBack) staying.set(name, "no backup of its kind was shown to restore");

  const decided = new Map(decideRetention(trusted, now, override).map((decision) => [decision.name, decision]));
  const decisions = backups.map(({ name }) => {
    const [decision, reason = ""] = [decided.get(name), staying.get(name)];
    return decision && (decision.keep || !reason) ? decision : { name, keep: true, reason };
  });
  return { decisions, heldBack };
}

/** Why each stays as it is. Only series in which a backup is due, or whose newest is not trusted, are read whole. */
async function untrustedAmong(
  backups: Candidate[],
  due: Set<string>,
  { distrustOf }: Examiner,
  journal: Journal,
): Promise<Map<string, string>> {
  const untrusted = new Map<string, string>();
  if (!distrustOf) return untrusted;
  for (const series of groupBy(backups, seriesOf).values()) {
    if (!series.some(({ name }) => due.has(name)) && !(await distrustOf(series[0]?.name ?? ""))) continue;
    await forEachConcurrently(series, 16, async ({ name }) => {
      const distrust = await distrustOf(name);
      if (distrust) untrusted.set(name, `it is not trusted: ${distrust}`);
    });
  }
  if (untrusted.size > 0) {
    journal.warn({
      code: "backup-untrusted",
      message: `no trusted key signed ${listSome([...untrusted.keys()].sort())}, which neither count nor expire`,
      remedy: "Find out who wrote them, and remove them with `lifeboat backup delete`.",
    });
  }
  return untrusted;
}

/** Checks backups in the order in which one would be kept, and marks those that fail, until one passes. */
async function findSound(alike: Candidate[], examiner: Examiner, journal: Journal): Promise<boolean> {
  for (const backup of ["Completed", "PartiallyFailed"].flatMap((wanted) =>
    alike.filter(({ phase }) => phase === wanted),
  )) {
    const flaw = await examiner.flawOf(backup.name);
    if (!flaw) return true;
    const why = formatProblem({ ...flaw, remedy: undefined });
    if (flaw.code === "not-checked") {
      const message = `the backups before ${backup.name} stay, since it could not be checked: ${why}`;
      journal.error({ code: flaw.code, message, remedy: flaw.remedy });
      return false;
    }
    backup.isFlawed = true;
    journal.error({
      code: flaw.code,
      message: `backup ${backup.name} does not count as a good one: ${why}`,
      remedy: `Make a new backup. \`lifeboat backup verify ${backup.name}\` says more.`,
    });
  }
  return false;
}
