// A run dies before each of its writes in turn: from then on, nothing that it tries reaches the store.
import { utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { deleteBackup, listBackups, maintainStore, prune, verifyBackup } from "../../../engine/index.js";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { scratchFolder } from "../../support/scratch.js";
import { storedBackup } from "../../support/stored.js";

/** Resolves to whether the run died. */
async function dyingAt(moment, run) {
  let writes = 0;
  for (const method of ["create", "overwrite", "delete"]) {
    const real = DirectoryStore.prototype[method];
    vi.spyOn(DirectoryStore.prototype, method).mockImplementation(function (...args) {
      return writes++ < moment ? real.apply(this, args) : Promise.reject(new Error("dead"));
    });
  }
  await run().catch((error) => expect(error.message).toBe("dead"));
  vi.restoreAllMocks();
  return writes > moment;
}

async function aMinuteLater(store) {
  const time = Date.now() / 1000 - 60;
  for (const key of await new DirectoryStore(store).keys("")) utimesSync(join(store, key), time, time);
}

const write = (store) => storedBackup([], { store });
async function writeTwo(store) {
  await storedBackup([], { store, name: "expired", ttl: "1ms", startedAt: new Date(Date.now() - 60_000) });
  await write(store);
}

test.each([
  ["backup", () => undefined, write, "name-taken", 5],
  ["delete", write, (store) => deleteBackup({ store, name: "saved" }), "backup-not-found", 0],
  ["prune", writeTwo, (store) => prune({ store }), undefined, 5],
])(
  "a %s that dies at any write leaves only whole backups, and is finished by the next",
  async (_name, prepare, run, alreadyDone, filesLeft) => {
    let moment = 0;
    for (let died = true; died; moment++) {
      const store = scratchFolder();
      await prepare(store);
      died = await dyingAt(moment, () => run(store));
      for (const { name } of await listBackups({ store }))
        expect((await verifyBackup({ store, name })).phase).toBe("Completed");
      await aMinuteLater(store);
      await run(store).catch((error) => expect(error).toMatchObject({ problem: { code: alreadyDone } }));
      const keysIn = (folder) => new DirectoryStore(store).keys(folder);
      expect(await keysIn("backups/"), `at write ${moment}`).toHaveLength(filesLeft);
      await maintainStore({ store });
      expect(await keysIn("")).toEqual(await keysIn("backups/saved/"));
    }
    expect(moment).toBeGreaterThan(6);
  },
);
