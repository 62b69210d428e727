import { execFileSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { describeBackup, describeRestore, listBackups, planRestore, restore } from "../../../engine/index.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import * as make from "../../support/objects.js";
import { backUp, codesOf, itemOf, lifeboat, newS3Store, problemsAbout, scratchFolder } from "../../support/runs.js";
import { newStack } from "../../support/stacks.js";
import { asForeignBackup } from "../../support/stored.js";

const { configMap, secret, service, workload } = make;
let kube;
beforeAll(async () => void (kube = await connect()));
afterAll(() => kube.close());

const quiet = { phase: "Completed", warnings: [], errors: [] };
const settingsOf = async (namespace) =>
  Object.fromEntries(
    (await kube.list("cm", namespace))
      .filter(({ metadata }) => metadata.name !== "kube-root-ca.crt")
      .map(({ metadata, data }) => [metadata.name, data]),
  );
const rollBack = (backup, more) => backup.restore({ rollback: true, ...more });
const undo = (backup, { undoBackup }, more) => rollBack(backup, { backupName: undoBackup, ...more });

/** One ConfigMap is changed, one dropped and one added. */
async function upgraded(options, labels) {
  const namespace = await kube.namespace("shop", [
    configMap("changed", { a: "1" }, { labels }),
    configMap("dropped", { a: "1" }, { labels }),
  ]);
  const backup = await backUp(namespace, options);
  const before = await settingsOf(namespace);
  await kube.patch("cm", namespace, "changed", { data: { a: "2", b: "new" } });
  await kube.delete("cm", namespace, "dropped");
  await kube.create(namespace, configMap("added", { a: "1" }, { labels }));
  return { namespace, backup, before, after: await settingsOf(namespace) };
}

describe.concurrent("a rollback", () => {
  test("makes objects what they were, and its undo backup takes that back", async () => {
    const account = { apiVersion: "v1", kind: "ServiceAccount", metadata: { name: "web" } };
    const namespace = await kube.namespace("shop", [
      ...[account, workload("Deployment", "web", { replicas: 2 }), workload("Deployment", "same"), service("web")],
      ...[configMap("dropped"), { ...secret("key"), immutable: true }],
    ]);
    const backup = await backUp(namespace);
    const web = await kube.get("deploy", namespace, "web");
    await kube.patch("deploy", namespace, "web", {
      metadata: { labels: { release: "2" } },
      spec: { replicas: 3, template: { spec: { priorityClassName: "system-node-critical" } } },
    });
    await kube.patch("sa", namespace, "web", { imagePullSecrets: [{ name: "new" }] });
    await kube.delete("cm", namespace, "dropped");
    await kube.delete("secrets", namespace, "key");
    await kube.create(namespace, [workload("Deployment", "worker"), { ...secret("key", { a: "2" }), immutable: true }]);

    const plan = await planRestore({ store: backup.store, backupName: backup.name, rollback: true });
    expect(
      plan.items
        .filter(({ action }) => action !== "skip")
        .map(({ action, name }) => `${action} ${name}`)
        .sort(),
    ).toEqual(["create dropped", "delete worker", "recreate key", "update web", "update web"]);
    expect(await listBackups({ store: backup.store })).toHaveLength(1);

    const result = await rollBack(backup);
    expect(result).toMatchObject({ ...quiet, counts: { created: 1, updated: 2, recreated: 1, deleted: 1 } });
    const { spec, metadata } = await kube.get("deploy", namespace, "web");
    expect([spec, metadata.uid, metadata.labels.release]).toEqual([web.spec, web.metadata.uid, undefined]);
    expect((await kube.get("sa", namespace, "web")).imagePullSecrets).toBeUndefined();
    expect(await kube.names("deploy", namespace)).toEqual(["same", "web"]);
    expect(await kube.names("secrets", namespace)).toEqual(["key"]);
    expect(await describeRestore({ store: backup.store, name: result.name })).toMatchObject({
      undoBackup: result.undoBackup,
    });
    expect((await planRestore({ store: backup.store })).backupName, "the newest").toBe(backup.name);

    expect(await undo(backup, result)).toMatchObject(quiet);
    expect(await kube.names("deploy", namespace)).toEqual(["same", "web", "worker"]);
    expect((await kube.get("deploy", namespace, "web")).spec.replicas).toBe(3);
    expect((await kube.get("secrets", namespace, "key")).data).toEqual({ a: btoa("2") });
    expect(await kube.get("cm", namespace, "dropped")).toBeUndefined();
  });

  test("keeps and names what it has no proof for, and all that holds data", async () => {
    const group = `${uniqueName("new")}.example.com`;
    const labels = { app: "shop" };
    const namespace = await kube.namespace("shop", [configMap("joined"), configMap("adopted", {}, { labels })]);
    await sleep(1100);
    const backup = await backUp(namespace, { labelSelector: "app=shop" });
    await kube.patch("cm", namespace, "joined", { metadata: { labels } });
    const [owner] = await kube.create(namespace, [
      configMap("owner", {}, { labels }),
      configMap("stranger"),
      configMap("excluded", {}, { labels: { ...labels, "velero.io/exclude-from-backup": "true" } }),
      make.widgetCrd(group),
      make.widget(group, "widget", {}, { labels }),
    ]);
    await kube.create(namespace, [
      make.claim("data", { storageClassName: "none" }, { labels, ...make.ownedBy(owner) }),
      secret("owned", undefined, make.ownedBy(owner)),
    ]);
    await kube.patch("cm", namespace, "adopted", { metadata: make.ownedBy(owner) });

    const result = await rollBack(backup);
    expect(result.errors).toEqual([]);
    expect(Object.keys(await settingsOf(namespace))).toEqual(["adopted", "excluded", "joined", "stranger"]);
    expect(await kube.names("secrets", namespace)).toEqual([]);
    expect((await kube.get("pvc", namespace, "data")).metadata).not.toHaveProperty("deletionTimestamp");
    expect(await kube.names(`widgets.${group}`, namespace)).toEqual(["widget"]);
    const said = (name) =>
      problemsAbout(result, name)
        .map(({ message }) => message)
        .join();
    expect(["joined", "data", "widget", "stranger"].map(said)).toEqual([
      expect.stringContaining("older than the backup"),
      expect.stringContaining("would lose data"),
      expect.stringContaining("did not list widgets"),
      "",
    ]);
  });

  test("stays within its own filters, and so does its undoing", async () => {
    const { namespace, backup, before, after } = await upgraded();
    await kube.create(namespace, secret("early"));
    const result = await rollBack(backup, { includedResources: ["cm"] });
    expect(await settingsOf(namespace)).toEqual(before);
    await kube.create(namespace, secret("late"));
    await kube.patch("secrets", namespace, "early", { stringData: { password: "other" } });
    expect(await undo(backup, result)).toMatchObject(quiet);
    expect(await settingsOf(namespace)).toEqual(after);
    expect((await kube.list("secrets", namespace)).map(({ data }) => atob(data.password))).toEqual([
      "other",
      "hunter2",
    ]);
  });

  test("saves an object that has left the selector since, before it changes it", async () => {
    const { namespace, backup } = await upgraded({ labelSelector: "app=shop" }, { app: "shop" });
    await kube.patch("cm", namespace, "changed", { metadata: { labels: null } });
    expect(await undo(backup, await rollBack(backup))).toMatchObject(quiet);
    expect((await settingsOf(namespace)).changed).toEqual({ a: "2", b: "new" });
  });

  test("brings back a namespace that is gone", async () => {
    const { namespace, backup, before } = await upgraded();
    await kube.delete("ns", undefined, namespace);
    expect(await rollBack(backup)).toMatchObject(quiet);
    expect(await settingsOf(namespace)).toEqual(before);
  });

  test("deletes nothing by a backup that does not record what it listed", async () => {
    const { namespace, backup, before } = await upgraded();
    asForeignBackup(backup);
    const result = await rollBack(backup);
    expect(await settingsOf(namespace)).toEqual({ ...before, added: { a: "1" } });
    expect([codesOf(result.warnings), result.errors]).toEqual([["object-kept"], []]);
  });

  test("refuses another cluster's backup, unless that is allowed", async () => {
    const { namespace, backup, before, after } = await upgraded();
    asForeignBackup(backup, { "pulumi-lifeboat/cluster": "another" });
    await expect(rollBack(backup)).rejects.toMatchObject({ problem: { code: "other-cluster" } });
    expect(await settingsOf(namespace)).toEqual(after);
    await rollBack(backup, { allowOtherCluster: true });
    expect(await settingsOf(namespace)).toMatchObject(before);
  });

  test("changes nothing if one object cannot go back", async () => {
    const { namespace, backup, after } = await upgraded();
    await kube.patch("cm", namespace, "changed", { immutable: true, metadata: { finalizers: ["example.com/held"] } });
    await expect(rollBack(backup)).rejects.toThrow(/nothing was changed.*changed: .*finalizers/);
    expect(await settingsOf(namespace)).toEqual(after);
    expect(await listBackups({ store: backup.store })).toHaveLength(1);
  });

  test("changes nothing if its undo backup is not Completed", async () => {
    const { namespace, backup, before, after } = await upgraded();
    await kube.create(namespace, make.boundClaim(namespace, "unsaveable"));
    await eventually(async () => (await kube.get("pvc", namespace, "unsaveable")).status.phase === "Bound");
    await expect(rollBack(backup)).rejects.toMatchObject({ problem: { code: "undo-failed" } });
    expect(await settingsOf(namespace)).toEqual(after);
    expect(await rollBack(backup, { undo: false })).not.toHaveProperty("undoBackup");
    expect(await settingsOf(namespace)).toEqual(before);
  });

  test("encrypts its undo backup to the same recipients", async () => {
    const identity = execFileSync("age-keygen", { encoding: "utf8", stdio: "pipe" });
    const { namespace, backup, after } = await upgraded({ encryption: { recipients: [/age1\w+/.exec(identity)[0]] } });
    const encryption = { identities: [identity] };
    const result = await rollBack(backup, { encryption });
    expect(await describeBackup({ store: backup.store, name: result.undoBackup })).toMatchObject({ encrypted: true });
    await undo(backup, result, { encryption });
    expect(await settingsOf(namespace)).toEqual(after);
  });

  test("replaces a Deployment whose selector has changed, and leaves none of its pods behind", async () => {
    const namespace = await kube.namespace("shop", workload("Deployment", "web"));
    const backup = await backUp(namespace);
    await kube.delete("deploy", namespace, "web");
    await kube.create(namespace, { ...workload("Deployment", "other"), metadata: { name: "web" } });
    const apps = async () => (await kube.list("pods", namespace)).map(({ metadata }) => metadata.labels.app).join();
    await eventually(async () => (await apps()) === "other");
    expect(itemOf(await rollBack(backup), "deployments.apps", "web").outcome).toBe("recreated");
    await eventually(async () => (await apps()) === "web");
  });

  test("restarts what reads changed settings, and leaves its replicas to their manager", async () => {
    const reader = { containers: [{ name: "main", image: make.image, envFrom: [{ configMapRef: { name: "env" } }] }] };
    const namespace = await kube.namespace("shop", [configMap("env"), workload("Deployment", "bystander")]);
    await kube.create(namespace, workload("Deployment", "web", { replicas: 2 }, reader), { apply: "helm" });
    await eventually(async () => (await kube.names("pods", namespace)).length === 3);
    const backup = await backUp(namespace);
    await kube.patch("cm", namespace, "env", { data: { key: "bad" } });
    const pods = await kube.names("pods", namespace);
    expect(await rollBack(backup)).toMatchObject(quiet);
    await eventually(async () => (await kube.names("pods", namespace)).length === 3);
    expect((await kube.names("pods", namespace)).filter((name) => pods.includes(name))).toEqual([pods[0]]);
    await kube.create(namespace, workload("Deployment", "web", { replicas: 1 }, reader), { apply: "helm" });
  });

  test("says what may undo it, and leaves a shared ClusterRole as it is", async () => {
    const role = uniqueName("shared");
    const namespace = await kube.namespace("shop", [
      make.clusterRole(role),
      make.binding("RoleBinding", "reader", role, [{ kind: "ServiceAccount", name: "default" }]),
      configMap("synced", { a: "1" }, { labels: { "kustomize.toolkit.fluxcd.io/name": "shop" } }),
    ]);
    const backup = await backUp(namespace);
    await kube.patch("cm", namespace, "synced", { data: { a: "2" } });
    const { rules } = await kube.patch("clusterroles", undefined, role, {
      rules: [{ apiGroups: [""], resources: ["secrets"], verbs: ["get"] }],
    });
    const result = await rollBack(backup);
    expect(problemsAbout(result, "synced")).toMatchObject([
      { code: "may-be-undone", message: expect.stringContaining("Flux") },
    ]);
    expect(codesOf(problemsAbout(result, role))).toEqual(["exists-and-differs"]);
    expect((await kube.get("clusterroles", undefined, role)).rules).toEqual(rules);
  });

  test("on the command line shows its plan, and without a terminal needs --confirm", async () => {
    const { namespace, backup, before, after } = await upgraded();
    const args = ["restore", "create", "--from-backup", backup.name, "--rollback", "--store", backup.store];
    expect((await lifeboat([...args, "--dry-run"])).stdout).toMatch(/^delete +configmaps \S+\/added.*1 to delete/ms);
    const refused = await lifeboat(args, { input: "y\n" });
    expect(refused).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/delete +configmaps \S+\/added.*--confirm/s),
    });
    expect(await settingsOf(namespace)).toEqual(after);
    expect(await lifeboat([...args, "--confirm"])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("--from-backup undo-"),
    });
    expect(await settingsOf(namespace)).toEqual(before);
  });

  test("as a resource shows its deletions in a preview, and runs again only for another backup or trigger", async () => {
    const { namespace, backup, before } = await upgraded({ store: newS3Store() });
    const stack = await newStack();
    const program = (more) => (lifeboat) => ({
      undoBackup: new lifeboat.Restore("back", {
        store: backup.store,
        backupName: backup.name,
        rollback: true,
        ...more,
      }).undoBackup,
    });
    expect((await stack.preview(program())).text).toContain(`delete configmaps ${namespace}/added`);
    const { outputs } = await stack.up(program());
    expect([outputs.undoBackup, await settingsOf(namespace)]).toEqual([expect.stringMatching(/^undo-/), before]);

    await kube.create(namespace, configMap("later"));
    const others = { kubeconfig: process.env.KUBECONFIG, waitForReady: true };
    expect(await stack.up(program(others))).toMatchObject({ ok: true, outputs });
    expect(await settingsOf(namespace)).toHaveProperty("later");
    expect((await stack.up(program({ ...others, triggers: [1] }))).ok).toBe(true);
    expect(await settingsOf(namespace)).toEqual(before);
  });
});

test("a rollback takes no mapping", async () => {
  const options = { store: scratchFolder(), rollback: true, namespaceMapping: { a: "b" } };
  await expect(restore(options)).rejects.toThrow("namespaceMapping: cannot be combined with rollback");
});
