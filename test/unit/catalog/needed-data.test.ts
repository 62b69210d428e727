import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { NeededData } from "../../../engine/catalog/needed-data.js";
import { backupKeys } from "../../../engine/format/layout.js";
import { deleteBackup, listBackups, maintainStore } from "../../../engine/index.js";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { listGarbage, recordGarbage } from "../../../engine/volumes/cleanup/garbage-list.js";
import { scratchFolder } from "../../support/scratch.js";
import { storedBackup } from "../../support/stored.js";

const volume = (data) => ({ namespace: "shop", claim: "data", verdict: "files", reason: "", moved: true, ...data });
const files = (snapshotId, attributesId) => volume({ files: { repository: "shop", snapshotId, attributesId } });
const csi = (snapshotHandle, group) => volume({ csi: { driver: "d", snapshotHandle, group } });
const ebs = (snapshotId) => volume({ ebs: { snapshotId } });
const garbage = (more) => ({ backupUid: "other", repositories: [], volumes: [], ...more });
const volumes = [files("f", "a"), csi("c", { handle: "g", members: ["c"] }), ebs("snap-1")];

async function storeWithVolumes() {
  const { store } = await storedBackup([], { volumes });
  return new DirectoryStore(store);
}

test.each([
  ["its files", { volumes: [files("f")] }],
  ["their attributes", { volumes: [files("x", "a")] }],
  ["whatever has its tag", { backupUid: "uid", repositories: ["shop"] }],
  ["its CSI snapshot", { volumes: [csi("c")] }],
  ["that snapshot's group", { volumes: [csi("x", { handle: "g", members: ["x"] })] }],
  ["its EBS snapshot", { volumes: [ebs("snap-1")] }],
])("maintenance spares a stored backup %s, whatever the list says", async (_what, listed) => {
  const store = await storeWithVolumes();
  await recordGarbage(store, "planted", garbage(listed));
  // Any attempt to delete would fail here, and warn that the data waits.
  expect((await maintainStore({ store: store.url })).warnings).toMatchObject([
    { code: "volume-data-needed", message: expect.stringContaining("backup saved needs it") },
  ]);
  expect((await listGarbage(store)).size).toBe(0);
});

test("deleting a backup that names another's snapshots leaves those", async () => {
  const { url: store } = await storeWithVolumes();
  await storedBackup([], { store, name: "planted", volumes, facts: { uid: "planted" } });
  expect((await deleteBackup({ store, name: "planted" })).warnings).toMatchObject([{ code: "volume-data-needed" }]);
});

test("what no backup needs, or needs any longer, is garbage, beside a damaged backup too", async () => {
  const store = await storeWithVolumes();
  await storedBackup([], { store: store.url, name: "damaged" });
  writeFileSync(join(store.url, backupKeys("damaged").manifest), "");
  const [needed, listed] = [new NeededData(store), garbage({ volumes: [files("f"), files("x")] })];
  expect(await needed.spare(listed)).toEqual({ unneeded: { ...listed, volumes: [files("x")] }, users: ["saved"] });
  await store.delete(backupKeys("saved").record);
  expect(await needed.spare(listed)).toEqual({ unneeded: listed, users: [] });
});

test("nothing goes while a backup of a newer format may need it", async () => {
  const store = await storeWithVolumes();
  const record = join(store.url, backupKeys("saved").record);
  writeFileSync(record, readFileSync(record, "utf8").replace(/(pulumi-lifeboat\/format[^"]*":)"1"/, '$1"9"'));
  await recordGarbage(store, "left", garbage({ volumes: [files("x")] }));
  expect((await maintainStore({ store: store.url })).warnings).toMatchObject([
    { code: "volume-data-waits", message: expect.stringContaining("another backup may need it") },
  ]);
  expect((await listGarbage(store)).size).toBe(1);
});

test.each([
  ["no record", () => "{"],
  ["another's", (record) => record.replace('"uid":"uid"', '"uid":"x"')],
])("an index that gives a backup %s does not hide it", async (_what, forge) => {
  const store = scratchFolder();
  for (let n = 0; n < 20; n++) await storedBackup([], { store, name: `b${n}`, volumes: n === 0 ? volumes : [] });
  await listBackups({ store });
  const index = join(store, "metadata/lifeboat/index/backups.json.gz");
  const entries = JSON.parse(gunzipSync(readFileSync(index)).toString());
  writeFileSync(index, gzipSync(JSON.stringify(entries.map(([key, [stamp, text]]) => [key, [stamp, forge(text)]]))));
  expect((await new NeededData(new DirectoryStore(store)).spare(garbage({ volumes }))).users).toEqual(["b0"]);
});
