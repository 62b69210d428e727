// Backups and a Pulumi state that an earlier run of this code made, opened whole by the code of today.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { StoredBackup } from "../../../engine/format/stored-backup.js";
import { listBackups, restore, verifyBackup } from "../../../engine/index.js";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { openStore } from "../../../engine/store/open.js";
import { readWhole } from "../../../engine/store/store.js";
import { fileText, fixtureStack, group, labStore, namespace } from "../../fixtures/fixture.js";
import { stockKopia } from "../../node/support/kopia.js";
import { connect, uniqueName } from "../../support/kube.js";
import { newS3Store } from "../../support/runs.js";

const folder = join(import.meta.dirname, "../../fixtures/format-1");
const fixtures = new DirectoryStore(join(folder, "store"));
const encryption = { identities: [readFileSync(join(folder, "key.txt"), "utf8")] };
const whole = { phase: "Completed", warnings: [], errors: [] };

let kube;
beforeAll(async () => void (kube = await connect()));
afterAll(async () => {
  await kube.delete("crd", undefined, `widgets.${group}`);
  kube.close();
});

async function uploadedTo(url) {
  const store = await openStore({ url });
  for (const key of await fixtures.keys("")) await store.create(key, await readWhole(fixtures, key));
  store.close();
  return url;
}

async function expectFixtureIn(copy) {
  const [widget, settings, db, web] = await Promise.all(
    Object.entries({ [`widgets.${group}`]: "large", cm: "settings", secrets: "db", deploy: "web" }).map(
      ([kind, name]) => kube.get(kind, copy, name),
    ),
  );
  expect([widget.spec.size, settings.data.greeting, atob(db.data.password), web.spec.replicas]).toEqual([
    9007199254740993n,
    "grüß dich",
    "fixture",
    0,
  ]);
}

// The first brings the CRD, which the stack's Clone would otherwise take for its own and remove.
test.each(["plain", "encrypted"])("the %s backup of format 1 verifies and restores", async (name) => {
  const [store, copy] = [await uploadedTo(newS3Store()), uniqueName("copy")];
  expect(await verifyBackup({ store, name, encryption })).toMatchObject(whole);
  expect(
    (await restore({ store, backupName: name, encryption, namespaceMapping: { [namespace]: copy } })).errors,
  ).toEqual([]);
  await expectFixtureIn(copy);
});

describe.concurrent("of format 1", () => {
  test("the volume's data is read with nothing but the store", async () => {
    const store = await uploadedTo(newS3Store());
    const result = await verifyBackup({ store, name: "volume", readData: true });
    expect(result).toMatchObject({ ...whole, volumes: [{ claim: "data", verdict: "files", moved: true }] });
    expect(result.checks).toContain("the data of 1 volume, with all copied files read");

    const backup = await StoredBackup.find(fixtures, "volume");
    const [{ files }] = (await backup.manifest()).volumes;
    const kopia = await stockKopia(store, files.repository, (await backup.readPasswords())[files.repository]);
    const [{ rootEntry }] = JSON.parse(await kopia("snapshot", "list", "--all", "--json"));
    expect(await kopia("show", `${rootEntry.obj}/file`)).toBe(fileText);
  });

  test("the Pulumi state is refreshed, brought to this cluster and destroyed", async () => {
    const [store, stack] = await Promise.all([uploadedTo(labStore().url), fixtureStack()]);
    const names = async () => (await listBackups({ store })).map(({ name }) => name).sort();
    await stack.importStack(JSON.parse(readFileSync(join(folder, "pulumi-state.json"), "utf8")));
    await stack.refresh();
    expect((await stack.up()).outputs).toMatchObject({
      backupName: { value: "plain" },
      availability: { value: "available" },
    });
    for (const copy of ["fixture-restored", "fixture-cloned"]) await expectFixtureIn(copy);
    expect(await names()).toEqual(["encrypted", "plain", "volume"]);
    await stack.destroy();
    expect([await names(), await kube.get("ns", undefined, "fixture-cloned")]).toEqual([
      ["encrypted", "volume"],
      undefined,
    ]);
  });
});
