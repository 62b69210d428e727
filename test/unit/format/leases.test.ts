// What a run that died on another machine leaves: a lease whose process nobody here can ask about.
import { existsSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BackupWriter } from "../../../engine/format/backup-writer.js";
import { deleteBackup, listBackups, maintainStore, verifyBackup } from "../../../engine/index.js";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { scratchFolder } from "../../support/scratch.js";
import { storedBackup } from "../../support/stored.js";

const lease = "metadata/lifeboat/leases/backups/saved/1";

function age(store, key, seconds) {
  const time = Date.now() / 1000 - seconds;
  utimesSync(join(store.url, key), time, time);
}

async function storeWith(...keys) {
  const store = new DirectoryStore(scratchFolder());
  for (const key of keys) await store.create(key, Buffer.from('{"process":{"space":"elsewhere","pid":1}}'));
  return store;
}

test("a dead run's name is free again within a minute, and none of its files is kept", async () => {
  const store = await storeWith(lease, "backups/saved/saved.tar.gz", "backups/saved/saved-results.gz");
  age(store, lease, 20);
  await expect(storedBackup([], { store: store.url })).rejects.toThrow("is being written or deleted by another run");
  age(store, lease, 59);
  expect(await verifyBackup(await storedBackup([], { store: store.url }))).toMatchObject({
    phase: "Completed",
    warnings: [],
  });
  expect(await store.keys("metadata/")).toEqual([]);
});

test("a run that was taken for dead cannot commit over its successor, or remove it", async () => {
  const store = await storeWith();
  const slow = BackupWriter.use(store, "saved", undefined, async (writer) => {
    age(store, lease, 59);
    await storedBackup([], { store: store.url });
    await writer.commit({}, {});
  });
  await expect(slow).rejects.toMatchObject({ problem: { code: "name-taken" } });
  expect((await verifyBackup({ store: store.url, name: "saved" })).phase).toBe("Completed");
});

test("maintenance removes what our dead run left at once, and gives an unknown writer a day", async () => {
  const [ours, fresh, old] = ["saved", "fresh", "old"].map((name) => `backups/${name}/${name}.tar.gz`);
  const store = await storeWith(lease, ours, fresh, old);
  age(store, lease, 59);
  age(store, old, 25 * 3600);
  expect(await listBackups({ store: store.url })).toEqual([]);
  await maintainStore({ store: store.url });
  expect(await store.keys("")).toEqual([fresh]);
});

test("a dead restore holds its backup for less than a minute", async () => {
  const reading = "metadata/lifeboat/leases/reading/saved/restore/1";
  const store = await storeWith(reading);
  const stored = await storedBackup([], { store: store.url });
  await expect(deleteBackup(stored)).rejects.toThrow("is being restored");
  age(store, reading, 59);
  await deleteBackup(stored);
  expect([await store.keys(""), existsSync(store.url)]).toEqual([[], true]);
});
