import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { deleteBackup, listBackups, verifyBackup } from "../../../engine/index.js";
import { connect, uniqueName } from "../../support/kube.js";
import { configMap, secret } from "../../support/objects.js";
import { proxyCluster } from "../../support/proxy.js";
import { backUp, lifeboat, run, scratchFolder } from "../../support/runs.js";
import { newStack } from "../../support/stacks.js";

const [secretValue, mapValue, passphrase] = ["secret-canary-value", "configmap-canary-value", "canary passphrase"];
let kube, namespace, key, otherKey;

async function newKey() {
  const file = join(scratchFolder(), "key.txt");
  await run("age-keygen", ["-o", file]);
  const text = readFileSync(file, "utf8");
  return { file, text, recipient: /age1\w+/.exec(text)[0], identity: /AGE-SECRET-KEY-\w+/.exec(text)[0] };
}

const objects = () => [
  secret("db", { password: secretValue }),
  configMap("settings", { url: mapValue }, { annotations: { note: mapValue } }),
];

beforeAll(async () => {
  kube = await connect();
  [namespace, key, otherKey] = await Promise.all([kube.namespace("sealed", objects()), newKey(), newKey()]);
});
afterAll(() => kube.close());

/** All that someone who can read the folder can read. */
function readableIn(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const contents = files.map(({ parentPath, name }) => readFileSync(join(parentPath, name)));
  return contents
    .map((content) => (content[0] === 0x1f && content[1] === 0x8b ? gunzipSync(content) : content))
    .join("\n");
}

const leaksIn = (text) =>
  [secretValue, btoa(secretValue), mapValue, passphrase, key.identity].filter((value) => text.includes(value));

describe.concurrent("an encrypted backup", () => {
  test("is made with public keys alone, opens with stock age and tar, and shows its content nowhere", async () => {
    const [store, copy] = [scratchFolder(), uniqueName("copy")];
    let said = "";
    const succeed = async (...args) => {
      const { code, stdout, stderr } = await lifeboat([...args, "--store", store]);
      said += stdout + stderr;
      expect(code, stderr).toBe(0);
    };
    await succeed(
      "backup",
      "create",
      "sealed",
      "--include-namespaces",
      namespace,
      "--recipient",
      key.recipient,
      "--recipient",
      otherKey.recipient,
    );
    for (const { file } of [key, otherKey]) {
      const pipe = `age -d -i "$1" backups/sealed/sealed.tar.gz.age | tar -xzO resources/secrets/namespaces/${namespace}/db.json`;
      expect(JSON.parse((await run("sh", ["-c", pipe, "sh", file], { cwd: store })).stdout).data).toEqual({
        password: btoa(secretValue),
      });
    }

    const restore = [
      "restore",
      "create",
      "--from-backup",
      "sealed",
      "--namespace-mappings",
      `${namespace}:${copy}`,
      "--identity",
      key.file,
    ];
    await succeed(...restore, "-o", "json");
    expect((await kube.get("secrets", copy, "db")).data).toEqual({ password: btoa(secretValue) });
    await kube.patch("cm", copy, "settings", { data: { url: "changed" } });
    await succeed(...restore, "--dry-run", "--existing-resource-policy", "update");
    await succeed("backup", "describe", "sealed", "--details");
    expect(said).toContain("data.url");
    expect([leaksIn(said), leaksIn(readableIn(store))]).toEqual([[], []]);
    expect(readableIn(store)).toContain(`${namespace}/db`);
  });

  test("fails a restore and a drill for a wrong or missing key before any write, and is checked and deleted without one", async () => {
    const backup = await backUp(namespace, { encryption: { recipients: [key.recipient] } });
    const query = { store: backup.store, name: backup.name };
    const stored = readableIn(backup.store);
    const { kubeconfig, writes, stop } = await proxyCluster();
    for (const [encryption, code] of [
      [undefined, "key-missing"],
      [{ recipients: [key.recipient] }, "key-missing"],
      [{ identities: [otherKey.text] }, "key-wrong"],
      [{ passphrase }, "key-wrong"],
    ]) {
      await expect(
        backup.restore({ kubeconfig, encryption, namespaceMapping: { [namespace]: "never" } }),
      ).rejects.toMatchObject({ problem: { code } });
      await expect(verifyBackup({ ...query, kubeconfig, encryption, drill: true })).rejects.toMatchObject({
        problem: { code },
      });
    }
    stop();
    expect([writes(), readableIn(backup.store) === stored]).toEqual([[], true]);
    expect(await verifyBackup(query)).toMatchObject({ phase: "Completed", warnings: [{ code: "not-opened" }] });
    await deleteBackup(query);
    expect(await listBackups({ store: backup.store })).toEqual([]);
  });

  test("keeps a value that the API server refuses out of the restore's result and stored log", async () => {
    const backup = await backUp(namespace, { encryption: { recipients: [key.recipient] } });
    // A label cannot hold this value, and the server's refusal quotes it.
    const patches = [{ operation: "add", path: "/metadata/labels", value: { bad: `${mapValue}!` } }];
    const result = await backup.restore({
      encryption: { identities: [key.text] },
      namespaceMapping: { [namespace]: uniqueName("copy") },
      resourceModifier: {
        resourceModifierRules: [
          { conditions: { groupResource: "configmaps", resourceNameRegex: "settings" }, patches },
        ],
      },
    });
    expect(result.errors).toMatchObject([{ message: expect.stringContaining("metadata.labels") }]);
    expect([leaksIn(JSON.stringify(result)), leaksIn(readableIn(backup.store))]).toEqual([[], []]);
  });

  test("under pulumi leaves no content, key or passphrase in previews, output or state", async () => {
    const [stack, store, copy] = [await newStack(), scratchFolder(), uniqueName("copy")];
    await backUp(namespace, { store, name: "by-key", encryption: { recipients: [key.recipient] } });
    const program = (lifeboat) => {
      new lifeboat.Backup("saved", {
        store,
        backupName: "by-passphrase",
        includedNamespaces: [namespace],
        encryption: { passphrase },
      });
      new lifeboat.Restore("back", {
        store,
        backupName: "by-key",
        namespaceMapping: { [namespace]: copy },
        encryption: { identities: [key.text] },
      });
    };
    const [preview, up] = [await stack.preview(program), await stack.up(program)];
    expect([preview, up]).toMatchObject([
      { ok: true, text: expect.stringContaining("secrets: create 1") },
      { ok: true },
    ]);
    expect((await kube.get("cm", copy, "settings")).data).toEqual({ url: mapValue });
    const state = readableIn(fileURLToPath(process.env.PULUMI_BACKEND_URL));
    expect(state).toContain("by-passphrase");
    expect([preview.text + up.text, state, readableIn(store)].map(leaksIn)).toEqual([[], [], []]);
    expect(await verifyBackup({ store, name: "by-passphrase", encryption: { passphrase } })).toMatchObject({
      phase: "Completed",
      warnings: [],
    });
  });
});
