import { describe, expect } from "vitest";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { deleteBackup, maintainStore, verifyBackup } from "../../../engine/index.js";
import { codesOf } from "../../support/runs.js";
import { appWithClaim, filesAtFirstStart, writeFiles } from "../support/apps.js";
import { folderOf, generatedPassword, kopiaSnapshots, stockKopia } from "../support/kopia.js";
import { expectCompleted, saidBy, siteTests } from "../support/site.js";

const test = siteTests();
const byFiles = { defaultVolumesToFsBackup: true };
const identity = await generateIdentity();
const sealing = { encryption: { recipients: [await identityToRecipient(identity)] } };
const opening = { encryption: { identities: [identity] } };

async function withData(site) {
  const namespace = await site.namespace(appWithClaim());
  return { namespace, written: await writeFiles(site.kube, namespace) };
}

/** Passwords live in the engine's namespace, so a new one knows as little as a new cluster. */
const stranger = (site) => ({ engineNamespace: site.newName("engine") });

const passwordFiles = ({ store, name }) =>
  readdirSync(join(folderOf(store), "backups", name))
    .filter((file) => file.includes("passwords"))
    .map((file) => file.slice(name.length));

describe.concurrent("a repository's password", () => {
  test("is generated, and taken from a backup by an engine that does not know it", async ({ site }) => {
    const { namespace } = await withData(site);
    const first = expectCompleted(await site.backUp(namespace, byFiles));
    await expect(stockKopia(first.store, namespace, "static-passw0rd")).rejects.toThrow(/invalid repository password/);
    expectCompleted(await site.backUp(namespace, { ...byFiles, ...stranger(site) }));
    expect(await kopiaSnapshots(site, namespace)).toHaveLength(2);
    await expect(site.backUp(namespace, { ...byFiles, ...sealing })).rejects.toThrow(/plain backups.*another prefix/);
  });

  test("is sealed with an encrypted backup, which no plain one may join", async ({ site }) => {
    const { namespace, written } = await withData(site);
    const backup = expectCompleted(await site.backUp(namespace, { ...byFiles, ...sealing }));
    expect(passwordFiles(backup)).toEqual(["-repository-passwords.json.gz.age"]);
    await expect(site.backUp(namespace, byFiles)).rejects.toThrow(/encrypted backups.*another prefix/);

    const locked = await site.backUp(namespace, { ...byFiles, ...sealing, ...stranger(site) });
    expect(saidBy(locked.errors)).toContain("no password within reach");
    const copy = expectCompleted(await backup.copy({ ...opening, ...stranger(site) }));
    expect(await filesAtFirstStart(site.kube, copy.namespace)).toBe(written);

    const keyless = { ...backup.query, ...stranger(site) };
    expect(codesOf((await verifyBackup(keyless)).errors)).toEqual(["not-checked"]);
    expect(codesOf(expectCompleted(await deleteBackup(keyless)).warnings)).toEqual(["volume-data-waits"]);
    expect(await kopiaSnapshots(site, namespace)).toHaveLength(1);
    expect(expectCompleted(await maintainStore(site.access)).warnings).toEqual([]);
    expect(await kopiaSnapshots(site, namespace)).toEqual([]);
  });

  test("is never stored if the user gave it, and then serves both kinds of backup", async ({ site }) => {
    const { namespace, written } = await withData(site);
    const given = { repositoryPassword: "it's $mine" };
    const plain = expectCompleted(await site.backUp(namespace, { ...byFiles, ...given }));
    const sealed = expectCompleted(await site.backUp(namespace, { ...byFiles, ...given, ...sealing }));
    expect([...passwordFiles(plain), ...passwordFiles(sealed)]).toEqual([]);
    expect(JSON.stringify(await plain.describe())).not.toContain("$mine");
    await expect(generatedPassword(site)).rejects.toThrow();

    expect(saidBy((await plain.copy()).errors)).toContain("repositoryPassword");
    expect(await filesAtFirstStart(site.kube, expectCompleted(await plain.copy(given)).namespace)).toBe(written);
  });

  test("may be Velero's default only in a repository that exists, and for plain backups", async ({ site }) => {
    const { namespace } = await withData(site);
    const refused = await site.backUp(namespace, { ...byFiles, repositoryPassword: "static-passw0rd" });
    expect(saidBy(refused.errors)).toContain("other than Velero's published default");

    await stockKopia(site.access.store, namespace, "static-passw0rd", "create");
    expectCompleted(await site.backUp(namespace, byFiles));
    await expect(site.backUp(namespace, { ...byFiles, ...sealing })).rejects.toThrow(/published default/);
  });
});
