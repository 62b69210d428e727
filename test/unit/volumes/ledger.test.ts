import { expect, test } from "vitest";
import { Journal } from "../../../engine/base/journal.js";
import { Ledger, readLedger } from "../../../engine/volumes/cleanup/ledger.js";

test.for([
  ["exists", () => Promise.resolve(true), undefined],
  ["cannot be looked for", () => Promise.reject(new Error("the store refuses")), ["files"]],
])("where a run's backup %s, its files stay, and only a doubt is left to the next run", async ([, exists, left]) => {
  let secret;
  const garbage = [];
  const cluster = {
    forCleanup: () => cluster,
    get: async () => ({ metadata: {} }),
    ensure: async (_endpoint, object) => object,
    patch: async (_endpoint, _name, { data }) => (secret = { data }),
    delete: async () => (secret = undefined),
  };
  const store = { url: "s3://bucket", forCleanup: () => store, overwrite: async (key) => garbage.push(key) };
  const ledger = new Ledger({ cluster, store, access: { engineNamespace: "engine" }, journal: new Journal() });
  await ledger.expect({ type: "files", name: "shop", store: store.url, backupUid: "u" });
  await ledger.handOver({ store: store.url, name: "nightly", uid: "u" });
  await ledger.close(exists);
  expect([garbage, secret && readLedger(secret).pending.map(({ type }) => type)]).toEqual([[], left]);
});
