// Decides which backups stay. It reads nothing, and does not know the time.
import { groupBy } from "../base/collections.js";
import { milliseconds } from "../base/duration.js";
import { valueAt } from "../base/field-path.js";
import type { Fields } from "../base/object.js";
import type { Retention } from "../spec/retention.js";

/** What retention knows of a backup. */
export interface Candidate {
  name: string;
  phase: string;
  startedAt: Date;
  expiresAt?: Date;
  clusterId?: string;
  scheduleName?: string;
  /** Equal for backups that were asked to hold the same things. */
  filters: string;
  /** The rules that it was made under. */
  retention?: Retention;
  /** The end of a TTL that it shows. The rules that backups carry never cut it short. */
  promisedUntil?: Date;
  /** It was looked at, and would not restore. */
  isFlawed?: boolean;
}

export interface RetentionDecision {
  name: string;
  keep: boolean;
  reason: string;
}

/** One decision for each backup, the newest first. `override` replaces the rules that the backups carry. */
export function decideRetention(backups: Candidate[], now: Date, override?: Retention): RetentionDecision[] {
  const newestFirst = backups.toSorted(
    (a, b) => b.startedAt.getTime() - a.startedAt.getTime() || b.name.localeCompare(a.name),
  );
  const decisions = new Map<Candidate, RetentionDecision>();
  for (const series of groupBy(newestFirst, seriesOf).values()) {
    const rules = override ?? (series.find(({ isFlawed }) => !isFlawed) ?? series[0])?.retention;
    const promised = series.filter(({ promisedUntil }) => !override && promisedUntil && promisedUntil > now);
    const reasons = new Map([
      ...promised.map((backup): Kept => [backup, "it has not expired"]),
      ...(rules ? keptByRules(series, rules, now) : keptByExpiry(series, now)),
      ...lastResorts(series),
    ]);
    for (const backup of series) {
      const reason = reasons.get(backup);
      const otherwise = rules ? "no retention rule keeps it" : "it has expired";
      decisions.set(backup, { name: backup.name, keep: reason !== undefined, reason: reason ?? otherwise });
    }
  }
  return newestFirst.flatMap((backup) => decisions.get(backup) ?? []);
}

type Kept = [Candidate, reason: string];

/** The backups of a series are counted together. */
export function seriesOf({ clusterId, scheduleName, filters }: Candidate): string {
  return JSON.stringify([clusterId, scheduleName, scheduleName ? undefined : filters]);
}

/** One of a kind can stand in for another. A schedule whose filters were narrowed has two kinds. */
export function kindOf(backup: Candidate): string {
  return seriesOf(backup) + backup.filters;
}

function lastResorts(series: Candidate[]): Kept[] {
  return [...groupBy(series, kindOf).values()].flatMap((alike): Kept[] => {
    const bestOf = (some: Candidate[]): Candidate[] =>
      [some.find(({ phase }) => phase === "Completed") ?? some.find(isRestorable) ?? []].flat();
    // The newest stays even with a flaw, since it may hold what no other does.
    const [newest, sound] = [bestOf(alike), bestOf(alike.filter(({ isFlawed }) => !isFlawed))];
    return [
      ...sound.map((backup): Kept => [backup, "it is the newest of its kind that passed its check"]),
      ...newest.map((backup): Kept => [backup, `it is the newest ${backup.phase} backup of its kind`]),
    ];
  });
}

function keptByExpiry(backups: Candidate[], now: Date): Kept[] {
  return backups.flatMap((backup): Kept[] => {
    if (!backup.expiresAt) return [[backup, "it never expires"]];
    return backup.expiresAt > now ? [[backup, "it has not expired"]] : [];
  });
}

function keptByRules(series: Candidate[], rules: Retention, now: Date): Kept[] {
  const ttlMs = milliseconds(rules.ttl ?? "0");
  const young = series.filter(({ startedAt }) => now.getTime() - startedAt.getTime() < ttlMs);
  const ended = series.filter(({ phase }) => /^(Completed|PartiallyFailed|Failed)/.test(phase));
  return [
    // Velero stores a record before its backup has ended.
    ...keptByExpiry(
      series.filter((backup) => !ended.includes(backup)),
      now,
    ),
    // Counted twice, so that bad backups neither pile up nor push the good ones out.
    ...keptByCounts(ended, rules),
    ...keptByCounts(ended.filter(isGood), rules),
    ...young.map((backup): Kept => [backup, `it is younger than ${rules.ttl}`]),
  ];
}

function keptByCounts(newestFirst: Candidate[], rules: Retention): Kept[] {
  const dayOf = calendarIn(rules.timeZone ?? "UTC");
  const periods: [rule: "monthly" | "weekly" | "daily" | "last", periodOf: (backup: Candidate) => string][] = [
    ["monthly", ({ startedAt }) => dayOf(startedAt).slice(0, 7)],
    ["weekly", ({ startedAt }) => mondayOf(dayOf(startedAt))],
    ["daily", ({ startedAt }) => dayOf(startedAt)],
    ["last", ({ name }) => name],
  ];
  return periods.flatMap(([rule, periodOf]) => {
    const newestOfEach = [...groupBy(newestFirst, periodOf).values()].flatMap((period) => period.slice(0, 1));
    return newestOfEach.slice(0, rules[rule] ?? 0).map((backup): Kept => [backup, `${rule}: ${rules[rule]} keeps it`]);
  });
}

function isGood({ phase, isFlawed }: Candidate): boolean {
  return phase === "Completed" && !isFlawed;
}

export function isRestorable({ phase }: Candidate): boolean {
  return phase === "Completed" || phase === "PartiallyFailed";
}

/** Gives the date on the wall as `YYYY-MM-DD`. */
function calendarIn(timeZone: string): (time: Date) => string {
  const format = new Intl.DateTimeFormat("en-US", { timeZone, year: "numeric", month: "2-digit", day: "2-digit" });
  return (time) => {
    const { year, month, day } = Object.fromEntries(format.formatToParts(time).map(({ type, value }) => [type, value]));
    return `${year}-${month}-${day}`;
  };
}

function mondayOf(day: string): string {
  const date = new Date(day);
  date.setUTCDate(date.getUTCDate() - ((date.getUTCDay() + 6) % 7));
  return date.toISOString();
}

const listFilters = [
  "Objects",
  "Namespaces",
  "Resources",
  "ClusterScopedResources",
  "NamespaceScopedResources",
].flatMap((subject) => [`included${subject}`, `excluded${subject}`]);

/** A `Candidate`'s `filters`, from Velero's BackupSpec and the resource policy. Spelling and order make no difference. */
export function filtersOf(spec: Fields, resourcePolicy?: unknown): string {
  // Beside labels, no names means none, and "*" still means all.
  const isByLabel = Boolean(
    valueAt<unknown[]>(resourcePolicy, "includeExcludePolicy.includedNamespacesByLabel")?.length,
  );
  const lists = listFilters.map((name) => {
    const names = Array.isArray(spec[name]) ? (spec[name] as string[]).toSorted() : [];
    const isDefault =
      names.includes("*") && ((name === "includedNamespaces" && !isByLabel) || name === "includedResources");
    return isDefault ? [] : names;
  });
  const selectors = [spec.labelSelector ?? [], spec.orLabelSelectors ?? []].flat();
  // A backup without volume data, or with data that ends with its cloud account, does not replace one that has it.
  const volumes = [
    spec.snapshotVolumes !== false,
    spec.snapshotMoveData === true,
    spec.defaultVolumesToFsBackup === true,
  ];
  return JSON.stringify(
    [lists, selectors, spec.includeClusterResources, volumes, resourcePolicy ?? spec.resourcePolicy, spec.undoes],
    withSortedKeys,
  );
}

function withSortedKeys(_key: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}
