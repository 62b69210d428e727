import { expect, test } from "vitest";
import { type Candidate, decideRetention, filtersOf } from "../../../engine/catalog/retention.js";
import type { Retention } from "../../../engine/spec/retention.js";

const now = new Date("2026-06-30T12:00:00Z");
const dayMs = 86_400_000;

/** Named for its time, with a TTL of 30 days. */
function backupAt(time: string, more: Partial<Candidate> = {}): Candidate {
  const startedAt = new Date(time);
  const expiresAt = new Date(startedAt.getTime() + 30 * dayMs);
  return {
    name: time,
    phase: "Completed",
    startedAt,
    expiresAt,
    clusterId: "a",
    scheduleName: "daily",
    filters: "all",
    ...more,
  };
}

function everyDay(days: number, more: (age: number) => Partial<Candidate> = () => ({})): Candidate[] {
  return Array.from({ length: days }, (_, age) =>
    backupAt(new Date(now.getTime() - age * dayMs).toISOString().slice(0, 10), more(age)),
  );
}

function kept(backups: Candidate[], rules?: Retention): string[] {
  return decideRetention(backups, now, rules).flatMap(({ name, keep }) => (keep ? name : []));
}

test("without rules each backup stays until it expires", () => {
  const lasting = backupAt("2020-01-01", { expiresAt: undefined });
  expect(kept([lasting, backupAt("2026-05-01"), backupAt("2026-06-10"), backupAt("2026-06-20")])).toEqual([
    "2026-06-20",
    "2026-06-10",
    "2020-01-01",
  ]);
});

test("the only Completed backup stays when it expires while newer ones fail", () => {
  const backups = [
    backupAt("2026-01-01"),
    backupAt("2026-02-01", { phase: "PartiallyFailed" }),
    backupAt("2026-06-29", { phase: "Failed" }),
  ];
  expect(kept(backups)).toEqual(["2026-06-29", "2026-01-01"]);
  expect(kept(backups, { ttl: "1h" })).toEqual(["2026-01-01"]);
});

test("where none is Completed, the newest that can be restored stays", () => {
  const phases = ["Failed", "PartiallyFailed", "PartiallyFailed"];
  expect(kept(everyDay(3, (age) => ({ phase: phases[age], expiresAt: new Date(0) })))).toEqual(["2026-06-29"]);
});

test.each<Partial<Candidate>>([
  { clusterId: "b" },
  { clusterId: undefined },
  { scheduleName: "weekly" },
  { scheduleName: undefined },
  { filters: "shop" },
])("a newer backup does not replace the last one with %o", (difference) => {
  const backups = [backupAt("2026-01-01", difference), backupAt("2026-02-01", difference), backupAt("2026-06-30")];
  expect(kept(backups)).toEqual(["2026-06-30", "2026-02-01"]);
  expect(kept(backups, { last: 1 })).toEqual(["2026-06-30", "2026-02-01"]);
});

test("counts keep the newest of each day, week and month, whatever the TTL", () => {
  const days = ["06-30", "06-29", "06-28", "06-21", "05-31", "04-30"].map((day) => `2026-${day}`);
  expect(kept(everyDay(200), { daily: 2, weekly: 3, monthly: 3 })).toEqual(days);
});

test("periods without a backup do not use up a count", () => {
  expect(
    kept(
      ["2025-01-01", "2025-06-01", "2025-12-01"].map((day) => backupAt(day)),
      { daily: 2 },
    ),
  ).toEqual(["2025-12-01", "2025-06-01"]);
});

test("a TTL among the rules adds to the counts", () => {
  expect(kept(everyDay(40), { ttl: "48h", monthly: 2 })).toEqual(["2026-06-30", "2026-06-29", "2026-05-31"]);
});

test("days begin in the given time zone", () => {
  const backups = ["2026-06-29T14:00Z", "2026-06-29T16:00Z"].map((time) => backupAt(time));
  expect(kept(backups, { daily: 2 })).toHaveLength(1);
  expect(kept(backups, { daily: 2, timeZone: "Asia/Tokyo" })).toHaveLength(2);
});

test("bad backups neither push out good ones nor pile up", () => {
  const backups = everyDay(10, (age) => (age < 5 ? { phase: "PartiallyFailed" } : {}));
  expect(kept(backups, { last: 2 })).toEqual(["2026-06-30", "2026-06-29", "2026-06-25", "2026-06-24"]);
});

test("a backup that Velero is still finishing is neither counted nor deleted", () => {
  expect(
    kept(
      everyDay(4, (age) => (age < 2 ? { phase: "Finalizing" } : {})),
      { last: 1 },
    ),
  ).toEqual(["2026-06-30", "2026-06-29", "2026-06-28"]);
});

test("the rules of the newest backup govern its schedule", () => {
  expect(kept(everyDay(5, (age) => ({ retention: { last: age === 0 ? 3 : 1 } })))).toHaveLength(3);
});

test("applying the rules every day keeps what applying them once would", () => {
  const rules = { daily: 7, weekly: 4, monthly: 6 };
  let store: Candidate[] = [];
  for (const backup of everyDay(250).reverse()) {
    const names = kept([...store, backup], rules);
    store = [backup, ...store].filter(({ name }) => names.includes(name));
  }
  expect(store.map(({ name }) => name)).toEqual(kept(everyDay(250), rules));
});

test("filters are the same however they are spelt, and differ where the contents would", () => {
  expect(filtersOf({ includedNamespaces: ["*"], ttl: "1h", snapshotVolumes: true, labelSelector: null })).toBe(
    filtersOf({}),
  );
  expect(filtersOf({ includedNamespaces: ["a", "b"], labelSelector: { matchLabels: { x: "1", y: "2" } } })).toBe(
    filtersOf({ includedNamespaces: ["b", "a"], labelSelector: { matchLabels: { y: "2", x: "1" } } }),
  );
  const specs = [
    {},
    { excludedNamespaces: ["a"] },
    { includedNamespaces: ["a"] },
    { snapshotVolumes: false },
    { includeClusterResources: false },
  ];
  expect(new Set(specs.map((spec) => filtersOf(spec))).size).toBe(specs.length);
});

test("filter policies and namespaces by label make backups of another kind", () => {
  const byLabel = (tier: string) => ({
    includeExcludePolicy: { includedNamespacesByLabel: [{ matchLabels: { tier } }] },
  });
  const secrets = { namespacedFilterPolicies: [{ namespaces: ["a"], resourceFilters: [{ kinds: ["Secret"] }] }] };
  const all = [
    filtersOf({}),
    filtersOf({}, secrets),
    filtersOf({}, byLabel("gold")),
    filtersOf({}, byLabel("tin")),
    filtersOf({ includedNamespaces: ["*"] }, byLabel("gold")),
  ];
  expect(new Set(all).size).toBe(all.length);
});
