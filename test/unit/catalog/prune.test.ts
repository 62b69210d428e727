import { mkdirSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { recordDrill } from "../../../engine/catalog/drill-record.js";
import { backupKeys, restoreKeys } from "../../../engine/format/layout.js";
import { countedTtl } from "../../../engine/format/record.js";
import { describeBackup, listBackups, listRestores, prune } from "../../../engine/index.js";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { scratchFolder } from "../../support/scratch.js";
import { storedBackup } from "../../support/stored.js";

const daysAgo = (days) => new Date(Date.now() - days * 86_400_000);
const namesIn = async (store) => (await listBackups({ store })).map(({ name }) => name);
const pathOf = (store, file, name = "new") => join(store, backupKeys(name)[file]);
const put = (store, key, content) => (
  mkdirSync(dirname(join(store, key)), { recursive: true }),
  writeFileSync(join(store, key), content)
);
const drilled = (store, name, passed, at = new Date()) =>
  recordDrill({ store: new DirectoryStore(store), name }, { at: at.toISOString(), passed, compared: 1, errors: [] });
const volume = (data) => ({ namespace: "shop", claim: "data", verdict: "files", reason: "", moved: true, ...data });

/** Three backups that have all expired. */
async function expired(newest = {}) {
  const store = scratchFolder();
  for (const [name, age] of Object.entries({ oldest: 9, old: 8, new: 7 }))
    await storedBackup([], { store, name, ttl: "1h", startedAt: daysAgo(age), ...(name === "new" && newest) });
  return store;
}

test("where the newest is sound, the others go without a word", async () => {
  const store = await expired();
  await drilled(store, "new", false, daysAgo(1));
  await drilled(store, "new", true);
  expect(await prune({ store })).toMatchObject({
    phase: "Completed",
    warnings: [],
    deleted: ["oldest", "old"],
    failed: [],
  });
});

test.each([
  ["its archive is cut short", {}, (store) => truncateSync(pathOf(store, "archive"), 20)],
  ["its archive is gone", {}, (store) => rmSync(pathOf(store, "archive"))],
  ["its manifest is gone", {}, (store) => rmSync(pathOf(store, "manifest"))],
  [
    "its encrypted archive is cut short",
    { encryption: { passphrase: "p" } },
    (store) => truncateSync(pathOf(store, "encryptedArchive"), 20),
  ],
  ["its drill failed", {}, (store) => drilled(store, "new", false)],
  ["its drill's record is empty", {}, (store) => put(store, "metadata/lifeboat/drills/new/1.json", "")],
  [
    "its volume repository is gone",
    { volumes: [volume({ files: { repository: "shop", snapshotId: "abc" } })] },
    () => undefined,
  ],
])("the newest is not the last good one if %s", async (_what, newest, damage) => {
  const store = await expired(newest);
  await damage(store);
  for (const options of [{ dryRun: true }, { retention: { last: 1 } }, {}]) {
    const { phase, errors, backups } = await prune({ store, ...options });
    expect([phase, backups.filter(({ keep }) => keep).map(({ name }) => name)]).toEqual([
      "PartiallyFailed",
      ["new", "old"],
    ]);
    expect(errors).toMatchObject([{ message: expect.stringContaining("backup new does not count") }]);
  }
  expect(await namesIn(store)).toEqual(["new", "old"]);
});

test("nothing goes while no backup passes, or while the newest cannot be checked", async () => {
  const broken = await expired();
  for (const name of await namesIn(broken)) await drilled(broken, name, false);
  const unreachable = await expired({
    volumes: [volume({ verdict: "csi-snapshot", csi: { driver: "d", snapshotHandle: "h" } })],
  });
  for (const store of [broken, unreachable]) {
    const result = await prune({ store, kubeconfig: join(store, "absent") });
    expect(result).toMatchObject({ phase: "PartiallyFailed", deleted: [], failed: ["old", "oldest"] });
  }
});

test("a backup with a TTL and counts stays while either keeps it, and one with only counts shows no expiry", async () => {
  const store = scratchFolder();
  const ofSchedule = {
    store,
    labels: { "velero.io/schedule-name": "nightly" },
    annotations: { "pulumi-lifeboat/retention": "last: 1" },
  };
  const made = { lapsed: [40, "720h"], promised: [3, "720h"], counted: [2, countedTtl], newest: [1, countedTtl] };
  for (const [name, [age, ttl]] of Object.entries(made))
    await storedBackup([], { ...ofSchedule, name, ttl, startedAt: daysAgo(age) });
  expect((await prune({ store })).deleted).toEqual(["lapsed", "counted"]);
  const { expiresAt, spec } = await describeBackup({ store, name: "newest" });
  expect([expiresAt, spec.ttl]).toEqual([undefined, undefined]);
  expect((await prune({ store, retention: { last: 1 } })).deleted).toEqual(["promised"]);
});

test.each(["", "null", '{"status":7}'])("one file that holds %j stops no work on the others", async (content) => {
  const store = await expired();
  put(store, restoreKeys("broken").record, content);
  put(
    store,
    restoreKeys("fine").record,
    JSON.stringify({ spec: { backupName: "new" }, status: { phase: "Completed" } }),
  );
  put(store, "metadata/lifeboat/garbage/broken.json", content);
  put(store, backupKeys("broken").record, content);
  put(
    store,
    "metadata/lifeboat/garbage/of-broken.json",
    '{"backupName":"broken","backupUid":"u","repositories":[],"volumes":[]}',
  );
  const events = [];
  expect(await listRestores({ store }, { onProgress: (event) => events.push(event) })).toMatchObject([
    { name: "fine" },
  ]);
  expect(events).toMatchObject([{ type: "warning", problem: { code: "restore-damaged" } }]);
  expect(await prune({ store })).toMatchObject({
    phase: "Completed",
    deleted: ["oldest", "old"],
    warnings: [{ code: "backup-damaged" }, { code: "restore-damaged" }],
  });
  expect(await new DirectoryStore(store).folders("backups/")).toEqual(["broken", "new"]);
});
