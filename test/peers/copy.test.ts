import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { backupKeys } from "../../engine/format/layout.js";
import { copyBackup, deleteBackup, listBackups, maintainStore, verifyBackup } from "../../engine/index.js";
import { customResourceDefinitions } from "../../engine/server/api/crds.js";
import { locationSpecOf } from "../../engine/server/api/location-spec.js";
import { useStore } from "../../engine/store/open.js";
import { connect } from "../support/kube.js";
import { startMinio } from "../support/minio.js";
import { proxyStore } from "../support/proxy.js";
import { backUp, newS3Store, scratchFile, scratchFolder } from "../support/runs.js";
import { newSigner } from "../support/signing.js";
import { installCrds, ServerSandbox, soon } from "../support/server-sandbox.js";
import { storedBackup } from "../support/stored.js";
import { filesOf, newVolume, repositoryPassword, snapshotCount } from "../support/volume-backups.js";

const { signingKey, publicKey } = newSigner(scratchFolder());
const trustedSigners = [publicKey];
const sound = { phase: "Completed", warnings: [] };

test("copies hold their own volume data, and no deletion on either side harms another backup", async () => {
  const minio = await startMinio();
  onTestFinished(minio.stop);
  const [store, { store: to }] = [newS3Store(), await minio.newBucket("none")];
  const backUpVolume = newVolume(store);
  const copy = (name, more = {}) => copyBackup({ store, to, name, repositoryPassword, signingKey, ...more });
  const [, second] = [await backUpVolume("first"), await backUpVolume("second", { signingKey })];
  await backUpVolume("third");
  await expect(copy("second", { signingKey: undefined })).rejects.toThrow("must be signed anew");
  await expect(copy("second", { signingKey: newSigner(scratchFolder()).signingKey })).rejects.toThrow("not trusted");
  expect([await copy("second"), await snapshotCount(to)]).toMatchObject([{ ...sound, existed: false }, 1]);

  await deleteBackup({ store, name: "second", repositoryPassword });
  const fourth = await backUpVolume("fourth");
  await copy("fourth", { readData: true });
  expect(await copy("fourth")).toMatchObject({ ...sound, existed: true });
  await useStore({ url: store }, {}, async (opened) =>
    Promise.all((await opened.keys("")).map((key) => opened.delete(key))),
  );
  expect(await verifyBackup({ store: to, name: "second", repositoryPassword, trustedSigners })).toMatchObject(sound);
  expect(await filesOf(to, "second")).toEqual(second.files);

  await deleteBackup({ store: to, name: "second", repositoryPassword });
  expect(await maintainStore({ store: to, repositoryPassword })).toMatchObject(sound);
  expect([await filesOf(to, "fourth"), await snapshotCount(to)]).toEqual([fourth.files, 1]);
});

test.each(["twin", "a/b/twin"])("%s, replaced by a file of the same size and time, is copied anew", async (file) => {
  const [store, to, path] = [newS3Store(), newS3Store(), scratchFolder()];
  const backUpVolume = newVolume(store, path);
  mkdirSync(dirname(join(path, file)), { recursive: true });
  for (const name of ["old", "new"]) {
    writeFileSync(join(path, file), name);
    utimesSync(join(path, file), 1e9, 1e9);
    await backUpVolume(name);
    await copyBackup({ store, to, name, repositoryPassword });
    expect((await filesOf(to, name))[file]).toBe(Buffer.from(name).toString("hex"));
  }
  expect(await snapshotCount(to)).toBe(2);
});

test("a copy that is killed does not exist, and is finished by running it again", async () => {
  const [store, to] = [newS3Store(), newS3Store()];
  const { name, files } = await newVolume(store)("saved");
  const proxy = await proxyStore(to, ({ method, path }) =>
    method === "PUT" && path.endsWith(backupKeys(name).manifest) ? (child.kill("SIGKILL"), "handled") : undefined,
  );
  onTestFinished(proxy.stop);
  const password = ["--repository-password-file", scratchFile("password", repositoryPassword)];
  const child = spawn("lifeboat", ["backup", "copy", name, "--store", store, "--to", proxy.store, ...password], {
    stdio: "ignore",
  });
  expect([await once(child, "exit"), await listBackups({ store: to })]).toEqual([[null, "SIGKILL"], []]);
  await copyBackup({ store, to, name, repositoryPassword });
  expect([await filesOf(to, name), await snapshotCount(to)]).toEqual([files, 1]);
});

test("what would not be a whole and independent copy is refused, and leaves nothing", async () => {
  const [store, to] = [newS3Store(), newS3Store()];
  const copy = (name) => copyBackup({ store, to, name, repositoryPassword });
  const volume = { namespace: "shop", claim: "data", verdict: "csi-snapshot", reason: "", moved: false };
  await storedBackup([], {
    store,
    name: "snapshots",
    volumes: [{ ...volume, csi: { driver: "d", snapshotHandle: "h" } }],
  });
  await storedBackup([], { store, name: "damaged" });
  await useStore({ url: store }, {}, (opened) => opened.overwrite(backupKeys("damaged").archive, Buffer.from("x")));
  await Promise.all([newVolume(store)("files"), newVolume(to)("own"), storedBackup([], { store, name: "own" })]);
  await expect(copy("snapshots")).rejects.toThrow("not in the store");
  await expect(copy("damaged")).rejects.toThrow("has changed");
  await expect(copy("files")).rejects.toThrow("repository kopia/shop/ of its own");
  await expect(copy("own")).rejects.toThrow("already exists");
  await expect(copyBackup({ store, to: store, name: "own" })).rejects.toThrow("is the store that holds");
  expect(await useStore({ url: to }, {}, (opened) => opened.folders("backups/"))).toEqual(["own"]);
});

test("an encrypted, signed backup without volume data is copied as it is, with no key", async () => {
  const encryption = { passphrase: "p" };
  const { store, name } = await backUp("default", { includedResources: ["configmaps"], encryption, signingKey });
  const to = scratchFolder();
  await copyBackup({ store, to, name, trustedSigners });
  expect(await verifyBackup({ store: to, name, encryption, trustedSigners })).toMatchObject(sound);
});

test("a schedule's backups are copied, a failure shows and is made up for, and the copies expire too", async () => {
  const kube = await connect();
  onTestFinished(kube.close);
  await installCrds(kube, customResourceDefinitions());
  const [sandbox, vault] = [new ServerSandbox(kube), newS3Store()];
  await sandbox.serve();
  const annotations = { "pulumi-lifeboat/copy-to": "vault", "pulumi-lifeboat/retention": "last: 2" };
  const template = { includedNamespaces: ["default"], includedResources: ["configmaps"] };
  await sandbox.create("Schedule", "often", { schedule: "@every 2s", template }, { annotations });
  await sandbox.shows('lifeboat_copy_last_status{schedule="often"} 0');
  await sandbox.create("BackupStorageLocation", "vault", { ...locationSpecOf({ url: vault }), default: false });
  await sandbox.shows('lifeboat_copy_last_status{schedule="often"} 1');
  const copies = async () => (await listBackups({ store: vault })).map(({ name }) => name);
  const [first] = await copies();
  await soon(copies).not.toContain(first);
});
