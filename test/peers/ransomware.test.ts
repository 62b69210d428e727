import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { backupKeys } from "../../engine/format/layout.js";
import { deleteBackup, doctor, listBackups, maintainStore, prune, restore, verifyBackup } from "../../engine/index.js";
import { connect, uniqueName } from "../support/kube.js";
import { startMinio } from "../support/minio.js";
import { configMap } from "../support/objects.js";
import { filesOf, newVolume, repositoryPassword, snapshotCount } from "../support/volume-backups.js";
import { backUp, codesOf, lifeboat, scratchFolder } from "../support/runs.js";
import { newSigner } from "../support/signing.js";
import { newStack } from "../support/stacks.js";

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

test("a planted list of garbage takes nothing from a locked backup, even one that is hidden", async () => {
  const { store, call } = await minio.newBucket("lock");
  const backUpVolume = newVolume(store);
  for (const name of ["shown", "hidden"]) await backUpVolume(name);
  for (const { name, uid } of await listBackups({ store })) {
    const Body = JSON.stringify({ backupUid: uid, repositories: ["shop"], volumes: [] });
    await call("PutObject", { Key: `prod/metadata/lifeboat/garbage/${name}.json`, Body });
  }
  await call("DeleteObject", { Key: keyOf("hidden", "record") });
  const { warnings } = await maintainStore({ store, repositoryPassword });
  expect([
    codesOf(warnings).filter((code) => code === "volume-data-needed").length,
    await snapshotCount(store),
  ]).toEqual([2, 2]);
});

test("under pulumi, a Backup is signed, and a Restore refuses a forgery but takes the bucket as it was", async () => {
  const bucket = await minio.newBucket("lock");
  const [{ store }, { signingKey, publicKey }] = [bucket, newSigner(scratchFolder())];
  const [shop, copy] = [await kube.namespace("shop", [configMap("menu", { soup: "leek" })]), uniqueName("copy")];
  const [saving, rescue, kubeconfig] = [
    await newStack(),
    await newStack(),
    readFileSync(process.env.KUBECONFIG, "utf8"),
  ];
  const saved = await saving.up(({ Backup }) => {
    new Backup("nightly", { ...few, kubeconfig, store, backupName: "nightly", includedNamespaces: [shop], signingKey });
  });
  expect(saved).toMatchObject({ ok: true });
  // The state holds a secret as an object, and anything else as it is.
  expect(await saving.stateOf("Backup")).toMatchObject({ phase: "Completed", signingKey: expect.any(Object) });

  await bucket.call("DeleteObject", { Key: keyOf("nightly", "record") });
  await kube.patch("cm", shop, "menu", { data: { soup: "poison" } });
  await backUp(shop, { ...few, store, name: "nightly" });
  const restoring =
    (from) =>
    ({ Restore }) => {
      const options = { backupName: "nightly", trustedSigners: [publicKey], namespaceMapping: { [shop]: copy } };
      return { phase: new Restore("rescue", { ...options, kubeconfig, store: from }).phase };
    };
  const refused = await rescue.up(restoring(store));
  expect(refused).toMatchObject({ ok: false, text: expect.stringContaining("is not trusted") });
  expect(await kube.get("ns", undefined, copy)).toBeUndefined();

  const [past, before] = [{ url: store, asOf: /--as-of (\S+Z)/.exec(refused.text)[1] }, await bucket.versions()];
  expect(await rescue.up(restoring(past))).toMatchObject({ ok: true, outputs: { phase: "Completed" } });
  expect([(await kube.get("cm", copy, "menu")).data, await bucket.versions()]).toEqual([{ soup: "leek" }, before]);
  expect((await rescue.up(restoring(past))).changes).toEqual({ same: 2 });
  expect([await rescue.refresh(), await rescue.destroy()]).toMatchObject([{ ok: true }, { ok: true }]);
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
