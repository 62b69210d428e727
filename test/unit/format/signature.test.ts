import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { parseOptions } from "../../../engine/base/validation.js";
import { Journal } from "../../../engine/base/journal.js";
import { chooseBackup } from "../../../engine/format/backup-finder.js";
import { backupKeys } from "../../../engine/format/layout.js";
import { describeBackup, listBackups, prune, verifyBackup } from "../../../engine/index.js";
import { restoreSchema } from "../../../engine/spec/restore.js";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { configMap } from "../../support/objects.js";
import { fileWith, scratchFolder } from "../../support/scratch.js";
import { newSigner } from "../../support/signing.js";
import { storedBackup } from "../../support/stored.js";

const [ours, theirs] = [newSigner(scratchFolder()), newSigner(scratchFolder())];
const trustedSigners = [ours.publicKey];
const objects = (value) => [configMap("menu", { value }, { namespace: "shop" })];
const signed = (options = {}) => storedBackup(objects(options.name), { signingKey: ours.signingKey, ...options });
const pathOf = (store, name, file) => join(store, backupKeys(name)[file]);
const daysAgo = (days) => new Date(Date.now() - days * 86_400_000);

test("stock ssh-keygen checks our signature, and we check one that it made", async () => {
  const { store, name } = await signed();
  const [manifest, signature] = ["manifest", "signature"].map((file) => pathOf(store, name, file));
  const args = ["-Y", "verify", "-n", "lifeboat", "-I", "me", "-f", fileWith(`me ${ours.publicKey}`), "-s", signature];
  const { signedBy } = await describeBackup({ store, name });
  expect(String(execFileSync("ssh-keygen", args, { input: readFileSync(manifest) }))).toContain(
    `ED25519 key ${signedBy}`,
  );
  expect(spawnSync("ssh-keygen", args, { input: "something else" }).status).not.toBe(0);

  const phaseWith = async (purpose) => {
    rmSync(signature);
    execFileSync("ssh-keygen", ["-q", "-Y", "sign", "-n", purpose, "-f", theirs.file, manifest]);
    return verifyBackup({ store, name, trustedSigners: [`# old\n${ours.publicKey}\nthem ${theirs.publicKey}`] });
  };
  expect(await phaseWith("lifeboat")).toMatchObject({ phase: "Completed", warnings: [] });
  expect(await phaseWith("git")).toMatchObject({ phase: "Failed" });
});

function renameBackup(store, from, to) {
  renameSync(join(store, "backups", from), join(store, "backups", to));
  const folder = join(store, "backups", to);
  for (const file of readdirSync(folder)) renameSync(join(folder, file), join(folder, file.replace(from, to)));
}

test.each([
  ["unsigned", (store) => storedBackup(objects("x"), { store, name: "planted" }), /not signed/],
  ["signed by another", (store) => signed({ store, name: "planted", signingKey: theirs.signingKey }), /another key/],
  [
    "forged under a real signature",
    async (store) => {
      await storedBackup(objects("x"), { store, name: "planted" });
      cpSync(pathOf(store, "real", "signature"), pathOf(store, "planted", "signature"));
    },
    /does not match/,
  ],
  [
    "renamed",
    async (store) => (await signed({ store, name: "other" }), renameBackup(store, "other", "planted")),
    /signed as other/,
  ],
  [
    "given another's record",
    async (store) => {
      await signed({ store, name: "planted", ttl: "1h" });
      const record = pathOf(store, "planted", "record");
      writeFileSync(record, readFileSync(record, "utf8").replace("1h0m0s", "9h0m0s"));
    },
    /has changed/,
  ],
])("a newer backup that is %s is refused, is not the newest, and pushes no other out", async (_what, plant, reason) => {
  const { store } = await signed({ name: "real", ttl: "1h", startedAt: daysAgo(2) });
  await plant(store);
  const [opened, journal] = [new DirectoryStore(store), new Journal()];
  const { trustedSigners: keys } = parseOptions(restoreSchema, { store, trustedSigners });
  await expect(chooseBackup(opened, { backupName: "planted", trustedSigners: keys })).rejects.toThrow(reason);
  expect((await chooseBackup(opened, { trustedSigners: keys }, { journal })).name).toBe("real");
  expect(journal.warnings).toMatchObject([{ code: "backup-untrusted", message: expect.stringMatching(reason) }]);
  expect(await listBackups({ store, trustedSigners })).toMatchObject([{ phase: "Untrusted" }, { phase: "Completed" }]);
  for (const retention of [undefined, { last: 1 }]) {
    expect(await prune({ store, trustedSigners, retention })).toMatchObject({
      deleted: [],
      warnings: [{ code: "backup-untrusted" }],
    });
  }
});

test("an archive from another signed backup fails its sum", async () => {
  const { store } = await signed({ name: "one" });
  await signed({ store, name: "two" });
  cpSync(pathOf(store, "one", "archive"), pathOf(store, "two", "archive"));
  expect(await verifyBackup({ store, name: "two", trustedSigners })).toMatchObject({ phase: "Failed" });
});

test("planted backups do not use up a count", async () => {
  const store = scratchFolder();
  for (const age of [6, 5, 4]) await signed({ store, name: `real-${age}`, startedAt: daysAgo(age) });
  for (const age of [3, 2]) await storedBackup([], { store, name: `planted-${age}`, startedAt: daysAgo(age) });
  await signed({ store, name: "real-1", startedAt: daysAgo(1) });
  expect((await prune({ store, trustedSigners, retention: { daily: 3 } })).deleted).toEqual(["real-6"]);
});

test("a key that cannot be used is refused by its fault, and not quoted", async () => {
  const keys = [
    [newSigner(scratchFolder(), "-N", "secret").signingKey, /has a passphrase/],
    [newSigner(scratchFolder(), "-t", "ecdsa").signingKey, /not an Ed25519 key/],
    [ours.publicKey, /not an OpenSSH private key/],
    [ours.signingKey.replace(/.*\n.*\n(?=-----END)/, ""), /cut short/],
  ];
  for (const [signingKey, reason] of keys) await expect(signed({ signingKey })).rejects.toThrow(reason);
  await signed({ signingKey: `\uFEFF${ours.signingKey.replaceAll("\n", "\r\n")}` });
  for (const trusted of [
    [],
    [ours.signingKey],
    [`me valid-before="20200101" ${ours.publicKey}`],
    [`me cert-authority ${ours.publicKey}`],
  ])
    expect(() => parseOptions(restoreSchema, { store: "x", trustedSigners: trusted })).toThrow(
      /^trustedSigners\S*: (?!.*AAAAC3)/,
    );
});

test("a list tells trusted backups without reading each again, and sees a signature that was replaced", async () => {
  const store = scratchFolder();
  for (let n = 0; n < 20; n++) await signed({ store, name: `b${n}` });
  await storedBackup([], { store, name: "unsigned" });
  const untrusted = async () =>
    (await listBackups({ store, trustedSigners })).flatMap(({ name, phase }) => (phase === "Completed" ? [] : name));
  expect(await untrusted()).toEqual(["unsigned"]);
  const read = vi.spyOn(DirectoryStore.prototype, "read");
  expect(await untrusted()).toEqual(["unsigned"]);
  expect(read.mock.calls.map(([key]) => key).filter((key) => !key.includes("/index/"))).toEqual([]);
  read.mockRestore();
  writeFileSync(pathOf(store, "b3", "signature"), "forged");
  expect(await untrusted()).toEqual(["unsigned", "b3"]);
});
