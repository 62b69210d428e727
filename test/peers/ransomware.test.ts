import { afterAll, beforeAll, expect, test } from "vitest";
import { backupKeys } from "../../engine/format/layout.js";
import { deleteBackup, doctor, listBackups, maintainStore, prune, restore, verifyBackup } from "../../engine/index.js";
import { connect, uniqueName } from "../support/kube.js";
import { startMinio } from "../support/minio.js";
import { configMap } from "../support/objects.js";
import { backUp, lifeboat } from "../support/runs.js";
import { filesOf, newVolume, repositoryPassword, snapshotCount } from "../support/volume-backups.js";

let kube, minio;
beforeAll(async () => ([kube, minio] = await Promise.all([connect(), startMinio()])));
afterAll(() => (kube?.close(), minio?.stop()));

const few = { includedResources: ["configmaps"] };
const keyOf = (name, file) => `prod/${backupKeys(name)[file]}`;
const failure = (running) =>
  running.then(
    () => "it worked",
    ({ message }) => message,
  );

test("a hidden record and an overwritten archive are led to, listed, and restored as they were", async () => {
  const { store, call, versions } = await minio.newBucket("lock");
  const shop = await kube.namespace("shop", [configMap("menu", { soup: "leek" })]);
  for (const name of ["hidden", "overwritten", "untouched"])
    expect(await backUp(shop, { ...few, store, name, ttl: "1ms" })).toMatchObject({ phase: "Completed", warnings: [] });
  expect(await listBackups({ store, deleted: true })).toEqual([]);
  await call("DeleteObject", { Key: keyOf("hidden", "record") });
  await call("PutObject", { Key: keyOf("overwritten", "archive"), Body: "pay us" });

  const pruned = await prune({ store });
  expect(pruned).toMatchObject({ phase: "Completed", deleted: [], warnings: [{ code: "backup-hidden" }] });
  expect(pruned.backups.at(-1)).toMatchObject({
    name: "overwritten",
    keep: true,
    reason: expect.stringContaining("locked until"),
  });
  expect(
    (await versions()).filter(({ Key, Size }) => Key.startsWith("prod/backups/") && Size === undefined),
  ).toHaveLength(1);

  const { stdout } = await lifeboat(["backup", "get", "--deleted", "--store", store]);
  expect(stdout).not.toContain("untouched");
  for (const backupName of ["hidden", "overwritten"]) {
    const [, asOf] = /--as-of (\S+Z)/.exec(await failure(restore({ store, backupName })));
    expect(stdout).toMatch(new RegExp(`${backupName} +Completed .* ${asOf}`));
    const [copy, before] = [uniqueName("copy"), (await versions()).length];
    const args = ["restore", "create", "--from-backup", backupName, "--namespace-mappings", `${shop}:${copy}`];
    expect(await lifeboat([...args, "--store", store, "--as-of", asOf])).toMatchObject({
      code: 0,
      stderr: expect.not.stringContaining("warning"),
    });
    expect([(await kube.get("cm", copy, "menu")).data, (await versions()).length]).toEqual([{ soup: "leek" }, before]);
  }
});

test("a locked backup keeps its volume data, which is locked as long and can be read after all was ravaged", async () => {
  const bucket = await minio.newBucket("lock");
  const { store, call } = bucket;
  const backUpVolume = newVolume(store);
  await bucket.lockFor(1);
  await backUpVolume("first", { ttl: "1ms" });
  // As if the first one's locks were about to end.
  await bucket.lockFor(30);
  await backUpVolume("second", { ttl: "1ms" });
  const third = await backUpVolume("third", { ttl: "1ms" });
  const lockOf = async (Key) => (await call("HeadObject", { Key })).ObjectLockRetainUntilDate;
  const needed = await lockOf(keyOf("third", "record"));
  const { Contents } = await call("ListObjectsV2", { Prefix: "prod/kopia/" });
  const locks = await Promise.all(Contents.map(({ Key }) => lockOf(Key)));
  expect([third.warnings, locks.length > 6, locks.filter((until) => until < needed)]).toEqual([[], true, []]);

  const access = { store, repositoryPassword };
  await call("DeleteObject", { Key: keyOf("second", "record") });
  for (const name of ["first", "second"])
    expect(await failure(deleteBackup({ ...access, name }))).toContain("locked until");
  expect([(await prune(access)).deleted, await snapshotCount(store)]).toEqual([[], 3]);

  await bucket.ravage();
  const [{ name, asOf }] = await listBackups({ store, deleted: true });
  const past = { url: store, asOf };
  expect(await verifyBackup({ ...access, store: past, name, readData: true })).toMatchObject({
    name: "third",
    phase: "Completed",
    warnings: [],
  });
  expect(await filesOf(past, name)).toEqual(third.files);
  for (const change of [
    prune,
    maintainStore,
    (options) => deleteBackup({ ...options, name }),
    (options) => backUp("default", options),
  ])
    expect(await failure(change({ store: past }))).toContain("only for reading");
});

test("where only volume data was hidden, verify leads to the time at which it was there", async () => {
  const { store, call } = await minio.newBucket("versions");
  const { name } = await newVolume(store)("only");
  await call("DeleteObject", { Key: "prod/kopia/shop/kopia.repository" });
  const { phase, warnings } = await verifyBackup({ store, name, repositoryPassword });
  const [, asOf] = /--as-of (\S+Z)/.exec(warnings[0].remedy);
  expect([phase, (await verifyBackup({ store: { url: store, asOf }, name, repositoryPassword })).phase]).toEqual([
    "Failed",
    "Completed",
  ]);
});

test("without a lock, a deleted backup's name is free and its earlier self can be had", async () => {
  const { store } = await minio.newBucket("versions");
  const first = await backUp("default", { ...few, store, name: "same" });
  await deleteBackup({ store, name: "same" });
  await backUp("default", { ...few, store, name: "same" });
  expect(await listBackups({ store, deleted: true })).toMatchObject([{ name: "same", uid: first.uid }]);
});

test.each([
  ["none", /no versioning/],
  ["versions", /versioning without a lock/],
  ["lock", /nobody can destroy .* for 7 days/],
])("doctor says what protects a bucket with %s", async (protection, summary) => {
  const { store } = await minio.newBucket(protection);
  const { checks, warnings } = await doctor({ store, includedNamespaces: ["default"] });
  expect([checks[0], warnings]).toMatchObject([{ passed: true, summary: expect.stringMatching(summary) }, []]);
  const past = listBackups({ store: { url: store, asOf: "2020-01-01T00:00:00Z" } });
  expect(await failure(past)).toMatch(protection === "none" ? "needs a bucket with versioning" : "it worked");
});
