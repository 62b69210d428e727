import { cpSync, existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { Journal } from "../../../engine/base/journal.js";
import { chooseBackup } from "../../../engine/format/backup-finder.js";
import { oneForEachCluster } from "../../../engine/format/cluster-identity.js";
import { backupKeys } from "../../../engine/format/layout.js";
import { listBackups, prune, verifyBackup } from "../../../engine/index.js";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { scratchFolder } from "../../support/scratch.js";
import { storedBackup } from "../../support/stored.js";

afterEach(() => void vi.restoreAllMocks());
const minutesAgo = (minutes) => new Date(Date.now() - minutes * 60_000);

test("the index spares the reading of records, and is only a hint", async () => {
  const store = scratchFolder();
  const index = join(store, "metadata/lifeboat/index/backups.json.gz");
  for (let age = 1; age <= 24; age++) await storedBackup([], { store, name: `b-${age}`, startedAt: minutesAgo(age) });
  await prune({ store, dryRun: true });
  expect(existsSync(index)).toBe(false);
  const reads = vi.spyOn(DirectoryStore.prototype, "read");
  const listed = async () => {
    reads.mockClear();
    const backups = await listBackups({ store });
    return { backups, reads: reads.mock.calls.length };
  };
  const first = await listed();
  expect([first.reads, await listed()]).toEqual([25, { backups: first.backups, reads: 1 }]);

  // As a writer that knows nothing of the index would: one is replaced, one loses its record and one its archive.
  const other = await storedBackup([], { name: "b-9" });
  cpSync(join(other.store, "backups"), join(store, "backups"), { recursive: true });
  rmSync(join(store, backupKeys("b-1").record));
  rmSync(join(store, backupKeys("b-2").archive));
  const changed = await listed();
  expect(changed.reads).toBe(2);
  expect(changed.backups.slice(0, 3).map(({ name, phase }) => `${name} ${phase}`)).toEqual([
    "b-9 Completed",
    "b-2 Damaged",
    "b-3 Completed",
  ]);

  writeFileSync(index, "not gzip");
  expect([(await listed()).backups, (await listed()).reads]).toEqual([changed.backups, 1]);
});

test("a newer backup whose record is damaged is not passed over in silence", async () => {
  const { store } = await storedBackup([], { name: "older", startedAt: minutesAgo(5) });
  await storedBackup([], { store, name: "newer" });
  writeFileSync(join(store, backupKeys("newer").record), "");
  const journal = new Journal();
  expect((await chooseBackup(new DirectoryStore(store), {}, { journal })).name).toBe("older");
  expect(journal.warnings).toMatchObject([{ message: expect.stringContaining("newer backup newer") }]);
});

test("an archive that its record puts past the entry limit is refused unread", async () => {
  const status = { phase: "Completed", progress: { itemsBackedUp: 2_000_001 } };
  const backup = await storedBackup([], { facts: { status } });
  const reads = vi.spyOn(DirectoryStore.prototype, "read");
  expect((await verifyBackup(backup)).errors).toMatchObject([
    { message: expect.stringContaining("more than 4000000 entries") },
  ]);
  expect(reads.mock.calls.flat()).not.toContain(backupKeys(backup.name).archive);
});

const [admin, user] = [(id, ca) => ({ clusterId: id, clusterAuthority: ca }), (ca) => admin("https://api", ca)];

test.each([
  ["an administrator and a namespace's user", [admin("a", "x"), user("x")], 1],
  ["the same, with backups from before authorities were recorded", [admin("a"), user("x"), user(), admin("a", "x")], 1],
  ["a cluster whose certificate was renewed", [admin("a", "x"), admin("a", "y")], 1],
  ["a cluster that was rebuilt at the same address", [user("x"), user("y")], 2],
  ["a user in another cluster", [admin("a", "x"), user("y")], 2],
  ["two clusters that share an authority", [admin("a", "x"), user("x"), admin("b", "x")], 2],
])("clusters are told apart for %s", (_what, identities, clusters) => {
  expect(oneForEachCluster(identities)).toHaveLength(clusters);
});
