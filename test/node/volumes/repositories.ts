import { describe, expect } from "vitest";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { deleteBackup, maintainStore, verifyBackup } from "../../../engine/index.js";
import { codesOf } from "../../support/runs.js";
import { appWithClaim, filesAtFirstStart, writeFiles } from "../support/apps.js";
import { folderOf, generatedPassword, kopiaSnapshots, ofFiles, stockKopia } from "../support/kopia.js";
import { expectCompleted, saidBy, sandboxTests } from "../support/sandbox.js";

const test = sandboxTests();
const byFiles = { defaultVolumesToFsBackup: true };
const identity = await generateIdentity();
const sealing = { encryption: { recipients: [await identityToRecipient(identity)] } };
const opening = { encryption: { identities: [identity] } };

async function withData(sandbox) {
  const namespace = await sandbox.namespace(appWithClaim());
  return { namespace, written: await writeFiles(sandbox.kube, namespace) };
}

/** Passwords live in the engine's namespace, so a new one knows as little as a new cluster. */
const stranger = (sandbox) => ({ engineNamespace: sandbox.newName("engine") });

const passwordFiles = ({ store, name }) =>
  readdirSync(join(folderOf(store), "backups", name))
    .filter((file) => file.includes("passwords"))
    .map((file) => file.slice(name.length));

describe.concurrent("a repository's password", () => {
  test("is generated, and taken from a backup by an engine that does not know it", async ({ sandbox }) => {
    const { namespace } = await withData(sandbox);
    const first = expectCompleted(await sandbox.backUp(namespace, byFiles));
    await expect(stockKopia(first.store, namespace, "static-passw0rd")).rejects.toThrow(/invalid repository password/);
    expectCompleted(await sandbox.backUp(namespace, { ...byFiles, ...stranger(sandbox) }));
    expect(ofFiles(await kopiaSnapshots(sandbox, namespace))).toHaveLength(2);
    await expect(sandbox.backUp(namespace, { ...byFiles, ...sealing })).rejects.toThrow(
      /plain backups.*another prefix/,
    );
  });

  test("is sealed with an encrypted backup, which no plain one may join", async ({ sandbox }) => {
    const { namespace, written } = await withData(sandbox);
    const backup = expectCompleted(await sandbox.backUp(namespace, { ...byFiles, ...sealing }));
    expect(passwordFiles(backup)).toEqual(["-repository-passwords.json.gz.age"]);
    await expect(sandbox.backUp(namespace, byFiles)).rejects.toThrow(/encrypted backups.*another prefix/);

    const locked = await sandbox.backUp(namespace, { ...byFiles, ...sealing, ...stranger(sandbox) });
    expect(saidBy(locked.errors)).toContain("no password within reach");
    const copy = expectCompleted(await backup.copy({ ...opening, ...stranger(sandbox) }));
    expect(await filesAtFirstStart(sandbox.kube, copy.namespace)).toBe(written);

    const keyless = { ...backup.query, ...stranger(sandbox) };
    expect(codesOf((await verifyBackup(keyless)).errors)).toEqual(["not-checked"]);
    expect(codesOf(expectCompleted(await deleteBackup(keyless)).warnings)).toEqual(["volume-data-waits"]);
    expect(ofFiles(await kopiaSnapshots(sandbox, namespace))).toHaveLength(1);
    expect(expectCompleted(await maintainStore(sandbox.access)).warnings).toEqual([]);
    expect(await kopiaSnapshots(sandbox, namespace)).toEqual([]);
  });

  test("is never stored if the user gave it, and then serves both kinds of backup", async ({ sandbox }) => {
    const { namespace, written } = await withData(sandbox);
    const given = { repositoryPassword: "it's $mine" };
    const plain = expectCompleted(await sandbox.backUp(namespace, { ...byFiles, ...given }));
    const sealed = expectCompleted(await sandbox.backUp(namespace, { ...byFiles, ...given, ...sealing }));
    expect([...passwordFiles(plain), ...passwordFiles(sealed)]).toEqual([]);
    expect(JSON.stringify(await plain.describe())).not.toContain("$mine");
    await expect(generatedPassword(sandbox)).rejects.toThrow();

    expect(saidBy((await plain.copy()).errors)).toContain("repositoryPassword");
    expect(await filesAtFirstStart(sandbox.kube, expectCompleted(await plain.copy(given)).namespace)).toBe(written);
  });

  test("may be Velero's default only in a repository that exists, and for plain backups", async ({ sandbox }) => {
    const { namespace } = await withData(sandbox);
    const refused = await sandbox.backUp(namespace, { ...byFiles, repositoryPassword: "static-passw0rd" });
    expect(saidBy(refused.errors)).toContain("other than Velero's published default");

    await stockKopia(sandbox.access.store, namespace, "static-passw0rd", "create");
    expectCompleted(await sandbox.backUp(namespace, byFiles));
    await expect(sandbox.backUp(namespace, { ...byFiles, ...sealing })).rejects.toThrow(/published default/);
  });
});
