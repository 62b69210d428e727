import { generateIdentity, identityToRecipient } from "age-encryption";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { backup, deleteBackup, describeBackup, listBackups, verifyBackup } from "../../../engine/index.js";
import { foreignBackup } from "../../support/foreign-backup.js";
import { configMap } from "../../support/objects.js";
import { scratchFolder } from "../../support/scratch.js";
import { storedBackup } from "../../support/stored.js";

const identity = await generateIdentity();
const recipient = await identityToRecipient(identity);
const objects = [configMap("one", undefined, { namespace: "shop" })];
const pathIn = ({ store, name }, file = "") => join(store, "backups", name, file);
const rewrite = (path, change) => writeFileSync(path, change(readFileSync(path)));
const inGzip = (change) => (bytes) => gzipSync(change(gunzipSync(bytes).toString()));
const flipAt = (share) => (bytes) => ((bytes[Math.floor(bytes.length * share)] ^= 0xff), bytes);
const failedFor = (text) => ({
  phase: "Failed",
  errors: [{ code: "backup-damaged", message: expect.stringContaining(text) }],
});

describe.each([
  ["plain", undefined, undefined],
  ["encrypted, with its key", { recipients: [recipient] }, { identities: [identity] }],
  ["encrypted, with only the public key", { recipients: [recipient] }, { recipients: [recipient] }],
])("verify of a backup that is %s", (_form, sealing, encryption) => {
  const make = () => storedBackup(objects, { encryption: sealing });

  test("passes a whole one", async () => {
    expect(await verifyBackup({ ...(await make()), encryption })).toMatchObject({ phase: "Completed", errors: [] });
  });

  test.each([
    ["a flipped byte near its start", (path) => rewrite(path, flipAt(0.3))],
    ["a flipped byte near its end", (path) => rewrite(path, flipAt(0.97))],
    ["only its first half", (path) => rewrite(path, (bytes) => bytes.subarray(0, bytes.length >> 1))],
    ["no content", (path) => writeFileSync(path, "")],
  ])("fails if any one file has %s", async (_how, spoil) => {
    const files = readdirSync(pathIn(await make()));
    expect(files).toHaveLength(5);
    for (const file of files) {
      const stored = await make();
      spoil(pathIn(stored, file));
      expect(await verifyBackup({ ...stored, encryption }), file).toMatchObject(failedFor(""));
    }
  });

  test("fails, naming it, if any file but the record is gone", async () => {
    for (const file of readdirSync(pathIn(await make())).filter((each) => each !== "velero-backup.json")) {
      const stored = await make();
      rmSync(pathIn(stored, file));
      expect(await verifyBackup({ ...stored, encryption })).toMatchObject(failedFor(file));
    }
  });
});

test.each([
  ["velero-backup.json", (bytes) => String(bytes).replace('"version":1', '"version":1,"errors":0')],
  ["velero-backup.json", (bytes) => String(bytes).replace('"pulumi-lifeboat/format":"1",', "")],
  ["saved-lifeboat.json.gz", inGzip((text) => text.replace('"id":"cluster"', '"id":"another"'))],
  ["saved-logs.gz", inGzip((text) => `${text}more\n`)],
  ["saved.tar.gz", inGzip((text) => text.replaceAll("value", "other"))],
])("an edit that leaves %s well formed is found", async (file, change) => {
  const stored = await storedBackup(objects);
  rewrite(pathIn(stored, file), change);
  expect(await verifyBackup(stored)).toMatchObject(failedFor(`${file} has changed`));
});

test("a file that is no part of the backup is named", async () => {
  const stored = await storedBackup(objects);
  writeFileSync(pathIn(stored, "notes.txt"), "");
  expect(await verifyBackup(stored)).toMatchObject({ phase: "Completed", warnings: [{ code: "stray-file" }] });
});

test("a backup whose record is damaged is listed as such, and can be deleted", async () => {
  const stored = await storedBackup(objects);
  writeFileSync(pathIn(stored, "velero-backup.json"), "{");
  expect(await listBackups({ store: stored.store })).toMatchObject([{ name: "saved", phase: "Damaged" }]);
  await deleteBackup(stored);
  expect(readdirSync(stored.store)).toEqual([]);
});

test("Velero's backup gets the checks that its format allows", async () => {
  const { store, backupName: name } = await foreignBackup([
    ["resources/configmaps/namespaces/shop/one.json", objects[0]],
  ]);
  expect(await verifyBackup({ store, name })).toMatchObject({
    phase: "Completed",
    warnings: [{ code: "no-checksums" }],
  });
  writeFileSync(
    pathIn({ store, name }, `${name}-resource-list.json.gz`),
    gzipSync('{"v1/ConfigMap":["shop/one","shop/two"]}'),
  );
  expect(await verifyBackup({ store, name })).toMatchObject(failedFor("names 2 objects, but its archive holds 1"));
  rewrite(pathIn({ store, name }, `${name}.tar.gz`), (bytes) => bytes.subarray(0, -6));
  expect(await verifyBackup({ store, name })).toMatchObject(failedFor("cannot be read"));
});

test.each([
  ["velero-backup.json", (bytes) => String(bytes).replace('format":"1"', 'format":"2"'), "format version 2"],
  ["velero-backup.json", (bytes) => String(bytes).replace("1.1.0", "3.0.0"), "Velero format version 3"],
  ["saved-lifeboat.json.gz", () => gzipSync('{"formatVersion":7}'), "format version 7"],
])("a newer format in %s is refused by name and version, and not deleted", async (file, change, version) => {
  const stored = await storedBackup(objects);
  rewrite(pathIn(stored, file), change);
  for (const open of [verifyBackup, describeBackup, deleteBackup])
    await expect(open(stored)).rejects.toThrow(`backup saved has ${version}, and this release reads up to 1. Upgrade`);
  expect(await listBackups({ store: stored.store })).toMatchObject([{ name: "saved" }]);
});

test.each([
  [{ recipients: [recipient.slice(0, -1)] }, "is not a valid age key"],
  [{ recipients: [identity] }, "line 1 is not an age public key"],
  [{ recipients: [] }, "needs recipients or a passphrase"],
  [{ identities: [identity] }, "needs recipients or a passphrase"],
  [{ recipients: [recipient], passphrase: "both" }, "not both"],
])("a backup with a bad key (%#) fails before it writes, and quotes no private key", async (encryption, cause) => {
  const store = scratchFolder();
  const kubeconfig = join(store, "never read");
  const { message } = await backup({ name: "never", store, kubeconfig, encryption }).catch((error) => error);
  expect([message.includes(identity), readdirSync(store), message]).toEqual([
    false,
    [],
    expect.stringContaining(cause),
  ]);
});
