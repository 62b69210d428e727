// The lifecycle of the three resources, under the real Pulumi CLI. The `plugin` project runs it against the plugin.
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { listBackups, listRestores } from "../../../engine/index.js";
import { connect, eventually } from "../../support/kube.js";
import { boundClaim, configMap } from "../../support/objects.js";
import { kubeRefusal, proxyCluster } from "../../support/proxy.js";
import { backUp, newS3Store, scratchFolder } from "../../support/runs.js";
import { newStack } from "../../support/stacks.js";

let kube;
beforeAll(async () => void (kube = await connect()));
afterAll(() => kube.close());

const kubeconfig = readFileSync(process.env.KUBECONFIG, "utf8");
const succeeded = { ok: true, text: expect.any(String) };
const backupNames = async (store) => (await listBackups({ store })).map(({ name }) => name);

function stateFiles() {
  const folder = fileURLToPath(process.env.PULUMI_BACKEND_URL);
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter(
    (entry) => entry.isFile() && entry.name.endsWith(".json"),
  );
  return files.map((file) => readFileSync(join(file.parentPath, file.name), "utf8")).join();
}

describe.concurrent("under pulumi", () => {
  test("a Backup runs on create and on a trigger, and not on a preview, an unchanged up or new credentials", async () => {
    const [namespace, stack, url] = [
      await kube.namespace("backup", [configMap("one")]),
      await newStack(),
      newS3Store(),
    ];
    const credentials = {
      accessKeyId: process.env.AWS_ACCESS_KEY_ID,
      secretAccessKey: process.env.AWS_SECRET_ACCESS_KEY,
    };
    const program = (more) => (lifeboat) => {
      const { backupName, phase, itemCount } = new lifeboat.Backup("Before Upgrade", {
        kubeconfig,
        store: url,
        includedNamespaces: [namespace],
        triggers: [1],
        ...more,
      });
      return { backupName, phase, itemCount };
    };

    expect(await stack.preview(program())).toMatchObject({ ok: true, changes: { create: 2 } });
    expect(await backupNames(url)).toEqual([]);
    const first = await stack.up(program());
    expect(first).toMatchObject({
      ...succeeded,
      outputs: { backupName: expect.stringMatching(/^before-upgrade-\d{14}$/), phase: "Completed", itemCount: 4 },
    });
    expect(first.text).toMatch(/Before Upgrade.* saving objects: 4 of 4/);
    expect((await stack.up(program())).changes).toEqual({ same: 2 });

    const access = {
      store: { url, credentials },
      kubeconfig: JSON.parse(kubeconfig),
      timeout: "1h",
      deleteOnDestroy: true,
    };
    expect(await stack.up(program(access))).toMatchObject({ changes: { update: 1 }, outputs: first.outputs });
    const second = await stack.up(program({ ...access, triggers: [2] }));
    expect(await backupNames(url)).toEqual([second.outputs.backupName, first.outputs.backupName]);
    for (const secret of [JSON.parse(kubeconfig).users[0].user.token, credentials.secretAccessKey])
      expect(stateFiles()).not.toContain(secret);

    expect(await stack.destroy()).toMatchObject(succeeded);
    expect(await backupNames(url)).toEqual([first.outputs.backupName]);
  });

  test("a PartiallyFailed Backup fails the up, survives a refresh, is retried, and keeps its data on destroy", async () => {
    const [namespace, stack, store] = [
      await kube.namespace("partial", (name) => boundClaim(name, "data")),
      await newStack(),
      scratchFolder(),
    ];
    await eventually(async () => (await kube.get("pvc", namespace, "data")).status.phase === "Bound");
    const program = (more) => (lifeboat) => ({
      name: new lifeboat.Backup("db", {
        store: { url: store, credentials: { accessKeyId: "unused", secretAccessKey: "partial-secret" } },
        backupName: "db",
        includedNamespaces: [namespace],
        ...more,
      }).backupName,
    });

    expect(await stack.up(program())).toEqual({
      ok: false,
      text: expect.stringContaining(`persistentvolumeclaims ${namespace}/data: its data is not in the backup`),
    });
    expect(await stack.stateOf("Backup")).toMatchObject({
      phase: "PartiallyFailed",
      backupName: "db",
      volumes: [{ claim: "data", verdict: "unprotected" }],
    });
    expect(await stack.refresh()).toMatchObject(succeeded);
    expect(stateFiles()).not.toContain("partial-secret");
    expect(await stack.up(program({ allowPartial: true }))).toMatchObject({ ok: true, outputs: { name: "db" } });

    await kube.delete("pvc", namespace, "data");
    const { outputs } = await stack.up(program());
    expect(outputs.name).toMatch(/^db-\d{14}$/);

    rmSync(join(store, "backups", outputs.name), { recursive: true });
    expect((await stack.refresh()).text).toContain(`backup ${outputs.name} is missing`);
    expect((await stack.up(program())).changes).toEqual({ same: 2 });
    expect(await stack.destroy()).toMatchObject(succeeded);
    expect(await backupNames(store)).toEqual(["db"]);
  });

  test("a Restore previews its plan, pins the newest backup until a trigger, and leaves its objects on destroy", async () => {
    const [namespace, stack] = [
      await kube.namespace("restore", [configMap("kept", { version: "1" }), configMap("lost")]),
      await newStack(),
    ];
    const { store } = await backUp(namespace, { name: "older" });
    await kube.delete("cm", namespace, "lost");
    await kube.patch("cm", namespace, "kept", { data: { version: "2" } });
    const program = (more) => (lifeboat) => {
      const { backupName, counts } = new lifeboat.Restore("shop", { store, existingResourcePolicy: "update", ...more });
      return { backupName, counts };
    };

    const { text } = await stack.preview(program());
    expect(text).toMatch(
      new RegExp(
        `configmaps: create 1, update 1, skip 1[^]*update configmaps ${namespace}/kept: it exists and differs in data.version`,
      ),
    );
    expect([await kube.get("cm", namespace, "lost"), await listRestores({ store })]).toEqual([undefined, []]);

    await backUp(namespace, { store, name: "newer" });
    expect((await stack.up(program({ backupName: "older" }))).outputs).toMatchObject({
      backupName: "older",
      counts: { created: 1, updated: 1 },
    });
    expect((await stack.up(program())).outputs.backupName).toBe("newer");
    await backUp(namespace, { store, name: "newest" });
    expect(await stack.preview(program())).toMatchObject({
      changes: { same: 2 },
      text: expect.not.stringContaining("plan"),
    });
    expect((await stack.up(program({ preserveNodePorts: true }))).outputs.backupName).toBe("newer");
    expect((await stack.preview(program({ triggers: ["again"] }))).text).toContain("plan from backup newest");
    expect((await stack.up(program({ triggers: ["again"] }))).outputs.backupName).toBe("newest");
    expect(await listRestores({ store })).toHaveLength(4);

    expect(await stack.destroy()).toMatchObject(succeeded);
    expect(await kube.get("cm", namespace, "lost")).toBeDefined();
  });

  test("a first Backup fails on a name that something else has taken", async () => {
    const [namespace, stack] = [await kube.namespace("taken"), await newStack()];
    const { store } = await backUp(namespace, { name: "taken" });
    expect(await stack.up((lifeboat) => void new lifeboat.Backup("taken", { store, backupName: "taken" }))).toEqual({
      ok: false,
      text: expect.stringContaining("a backup named taken already exists"),
    });
  });

  test("a Clone that is renamed keeps its new copy when the old resource is deleted", async () => {
    const [namespace, stack] = [await kube.namespace("renamed", [configMap("one")]), await newStack()];
    const copy = `${namespace}-copy`;
    const program = (name) => (lifeboat) =>
      void new lifeboat.Clone(name, { cloneName: copy, namespaceMapping: { [namespace]: copy } });
    expect(await stack.up(program("before"))).toMatchObject(succeeded);
    expect(await stack.up(program("after"))).toMatchObject({ changes: { create: 1, delete: 1 } });
    expect(await kube.names("cm", copy)).toContain("one");
    expect(await stack.destroy()).toMatchObject(succeeded);
    expect(await kube.get("ns", undefined, copy)).toBeUndefined();
  });

  test("a Clone that fails halfway is in the state, so it is run again, or destroyed", async () => {
    const [namespace, stack] = [await kube.namespace("halfway", [configMap("one")]), await newStack()];
    const copy = `${namespace}-copy`;
    // Refuses the record's last write, which follows the objects.
    let isRefusing = true;
    const proxy = await proxyCluster(async ({ method, path }) =>
      isRefusing && method === "PUT" && path.includes("lifeboat-clone-") && (await kube.get("cm", copy, "one"))
        ? kubeRefusal(403, "not today")
        : undefined,
    );
    const program = (triggers) => (lifeboat) =>
      void new lifeboat.Clone("copy", {
        kubeconfig: proxy.kubeconfig,
        namespaceMapping: { [namespace]: copy },
        allowPartial: true,
        triggers,
      });
    try {
      expect(await stack.up(program([1]))).toEqual({ ok: false, text: expect.stringContaining("not today") });
      expect(await stack.stateOf("Clone")).toMatchObject({ phase: "Failed" });
      isRefusing = false;
      expect(await stack.up(program([1]))).toMatchObject(succeeded);
      expect(await stack.stateOf("Clone")).toMatchObject({ phase: "Completed", namespaces: [copy] });
      isRefusing = true;
      expect((await stack.up(program([2]))).ok).toBe(false);
      expect(await stack.stateOf("Clone")).toMatchObject({ phase: "Failed" });
      expect(await stack.destroy()).toMatchObject(succeeded);
    } finally {
      proxy.stop();
    }
    expect(await kube.get("ns", undefined, copy)).toBeUndefined();
  });

  test("a preview takes unknown inputs, and fails a mistyped option on its property; a bad store gets one message", async () => {
    const stack = await newStack();
    const chained = (lifeboat) => {
      const { backupName } = new lifeboat.Backup("first", { store: "./backups" });
      new lifeboat.Backup("second", {
        store: backupName,
        includedNamespaces: backupName.apply((name) => [name]),
        ttl: backupName,
      });
      new lifeboat.Restore("third", { store: "./backups", backupName });
    };
    expect(await stack.preview(chained)).toMatchObject({
      ok: true,
      text: expect.stringMatching(/third.* its plan depends on values/),
    });

    const { ok, text } = await stack.preview(
      (lifeboat) =>
        void new lifeboat.Backup("typo", { store: "./backups", includedNamespace: ["shop"], ttl: "a week" }),
    );
    expect(ok).toBe(false);
    expect(text).toMatch(/property includedNamespace .*did you mean includedNamespaces\?/);
    expect(text).toMatch(/property ttl .*is not a duration/);

    const missing = await stack.up(
      (lifeboat) =>
        void new lifeboat.Backup("lost", { store: process.env.LIFEBOAT_STORE.replace("s3://", "s3://absent-") }),
    );
    expect(missing).toEqual({ ok: false, text: expect.stringContaining("the bucket does not exist. Create it") });
    expect(missing.text).not.toMatch(/^\s+at /m);
    expect(await stack.stateOf("Backup")).toBeUndefined();
  });
});
