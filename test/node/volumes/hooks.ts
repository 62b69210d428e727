import { spawn } from "node:child_process";
import { once } from "node:events";
import { describe, expect } from "vitest";
import { backup as runBackup, listBackups, maintainStore, restore } from "../../../engine/index.js";
import { claim, image, pod } from "../../support/objects.js";
import { codesOf } from "../../support/runs.js";
import { app, appWithClaim, filesAtFirstStart, hook, onClaim, podWhen, shell, writeFiles } from "../support/apps.js";
import { kopiaSnapshots, ofFiles } from "../support/kopia.js";
import { driverFolders, expectCompleted, faultyClass, saidBy, sandboxTests, verdictsOf } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();
const note = (word) => `echo ${word} >>/tmp/hooks`;
const notes = async (namespace, name = "app") =>
  (await shell(namespace, name, "cat /tmp/hooks || true")).split(/\s+/).filter(Boolean);
const freezing = (script = "true") => ({
  annotations: { ...hook("pre", `${note("freeze")}; ${script}`), ...hook("post", note("thaw")) },
});
const hasNoted = async (namespace, word) => (await notes(namespace)).includes(word);

async function runningApp(sandbox, ...options) {
  const namespace = await sandbox.namespace(appWithClaim(...options));
  await writeFiles(sandbox.kube, namespace);
  return namespace;
}

describe.concurrent("backup hooks", () => {
  test("of a whole block are in force for each of its snapshots", async ({ sandbox }) => {
    const group = { labels: { "velero.io/volume-group": "db" } };
    const namespace = await sandbox.namespace([
      ...["one", "two"].map((name) => claim(name, {}, group)),
      app("a", { one: onClaim("one") }),
      app("b", { two: onClaim("two") }),
      app("c", { two: onClaim("two") }),
    ]);
    for (const name of ["a", "b", "c"]) await writeFiles(sandbox.kube, namespace, name);
    const each = (script) => [{ exec: { command: ["sh", "-c", `for v in /data/*; do ${script}; done`] } }];
    const resources = [{ name: "mark", pre: each("touch $v/frozen-$HOSTNAME"), post: each("rm $v/frozen-$HOSTNAME") }];

    const backup = expectCompleted(await sandbox.backUp(namespace, { hooks: { resources } }));
    expect((await backup.describe()).blocks.map((block) => block.length)).toEqual([7]);
    expect(await shell(namespace, "b", "ls /data/two")).not.toContain("frozen");
    const copy = expectCompleted(await backup.copy()).namespace;
    expect(await filesAtFirstStart(sandbox.kube, copy, "a")).toContain("one/frozen-a");
    expect(await filesAtFirstStart(sandbox.kube, copy, "b")).toMatch(/frozen-b[^]*frozen-c/);
  });

  test("a pre hook that exits with 1 fails its block's volumes, and is still undone", async ({ sandbox }) => {
    const namespace = await runningApp(sandbox, {}, freezing("exit 1"));
    const backup = await sandbox.backUp(namespace);
    expect([backup.phase, verdictsOf(backup)]).toEqual(["PartiallyFailed", { data: "unprotected" }]);
    expect(saidBy(backup.errors)).toContain("exited with 1");
    expect(await notes(namespace)).toEqual(["freeze", "thaw"]);
    expect(driverFolders("snapshots", namespace)).toEqual([]);
  });

  test("one that may fail gives a snapshot that is not called consistent", async ({ sandbox }) => {
    const namespace = await runningApp(sandbox, {}, { annotations: hook("pre", "exit 1", { "on-error": "Continue" }) });
    const { phase, volumes } = await sandbox.backUp(namespace);
    expect(phase).toBe("PartiallyFailed");
    expect(volumes).toMatchObject([{ verdict: "csi-snapshot", reason: expect.stringContaining("not consistent") }]);
  });

  test.for([
    [{ timeout: "15s" }, "hook-failed", /still running after 15s, and was stopped/],
    [{ timeout: "-1s" }, "hook-invalid", /timeout/],
    [{ timeout: "1h", container: "absent" }, "hook-failed", /no container "absent", only main/],
  ])("an endless one with %j ends as %s", async ([settings, code, reason], { sandbox }) => {
    const namespace = await runningApp(sandbox, {}, { annotations: hook("pre", "sleep 77777", settings) });
    const { errors } = await sandbox.backUp(namespace);
    expect(codesOf(errors)).toEqual([code, "volume-unprotected"]);
    expect(errors[0].message).toMatch(reason);
    expect(await shell(namespace, "app", "ps")).not.toContain("77777");
  });

  test("those of a finished pod are skipped", async ({ sandbox }) => {
    const spec = { restartPolicy: "Never", containers: [{ name: "main", image, command: ["true"] }] };
    const namespace = await sandbox.namespace(pod("done", spec, freezing("exit 1")));
    await podWhen(sandbox.kube, namespace, "done", "Succeeded");
    expectCompleted(await sandbox.backUp(namespace));
  });

  test("those of a pod that has not started are skipped, since it writes nothing", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(pod("waiting", { nodeSelector: { pool: "none" } }, freezing()));
    expect(codesOf(expectCompleted(await sandbox.backUp(namespace)).warnings)).toEqual(["hook-skipped"]);
  });
});

describe.concurrent("what was frozen is thawed, and nothing is left,", () => {
  test.for([
    ["fail", /asks for a failure/],
    ["never-ready", /snapshot lifeboat-\S+ (was not ready within 3s|failed)/],
  ])("after a snapshot's fault %s", async ([fault, reason], { sandbox }) => {
    const namespace = await runningApp(sandbox, {}, freezing(), await faultyClass(sandbox.kube, fault));
    const backup = await sandbox.backUp(namespace, { itemOperationTimeout: "3s" });
    expect([backup.phase, verdictsOf(backup)]).toEqual(["PartiallyFailed", { data: "unprotected" }]);
    expect(saidBy(backup.errors)).toMatch(reason);
    expect(await notes(namespace)).toEqual(["freeze", "thaw"]);
    expect(driverFolders("snapshots", namespace)).toEqual([]);
  });

  const exists = (sandbox, resource, namespace) =>
    until(async () => (await sandbox.kube.list(resource, namespace ?? sandbox.access.engineNamespace)).length > 0);
  // More than any node has, so that a mover waits for as long as the test needs.
  const stuck = { movers: { podResources: { cpuRequest: 5000 } } };
  const moments = [
    ["in its pre hook", "sleep 77777; true", {}, (_, namespace) => until(() => hasNoted(namespace, "freeze"))],
    ["as it takes a snapshot", "true", stuck, (sandbox, namespace) => exists(sandbox, "volumesnapshots", namespace)],
    ["as it moves a snapshot", "true", stuck, (sandbox) => exists(sandbox, "jobs")],
  ];

  test.for(moments)("after a run is cancelled %s", async ([, script, options, moment], { sandbox }) => {
    const namespace = await runningApp(sandbox, {}, freezing(script));
    const controller = new AbortController();
    const spec = {
      ...sandbox.access,
      ...options,
      name: "cut",
      includedNamespaces: [namespace],
      snapshotMoveData: true,
    };
    const ended = runBackup(spec, { signal: controller.signal }).catch((error) => error);
    await moment(sandbox, namespace);
    controller.abort();
    expect((await ended).problem.code).toBe("cancelled");
    expect(await notes(namespace)).toEqual(["freeze", "thaw"]);
    expect(driverFolders("snapshots", namespace)).toEqual([]);
    expect(driverFolders("volumes", namespace)).toHaveLength(1);
    expect(await shell(namespace, "app", "ps")).not.toContain("77777");
    expect(await listBackups({ store: sandbox.access.store })).toEqual([]);
  });

  async function killAt(call, options, moment) {
    const engine = JSON.stringify(new URL("../../../dist/engine/index.js", import.meta.url));
    const script = `await (await import(${engine})).${call}(${JSON.stringify(options)})`;
    const child = spawn(process.execPath, ["--input-type=module", "-e", script], { stdio: "inherit" });
    const exited = once(child, "exit");
    await moment().finally(() => child.kill("SIGKILL"));
    expect(await exited).toEqual([null, "SIGKILL"]);
  }

  test("by the next run, after one is killed with a snapshot cut and a mover made", async ({ sandbox }) => {
    const volumes = { cut: onClaim("cut"), copied: onClaim("copied") };
    const annotations = { ...freezing().annotations, "backup.velero.io/backup-volumes": "copied" };
    const namespace = await sandbox.namespace([claim("cut"), claim("copied"), app("app", volumes, { annotations })]);
    await writeFiles(sandbox.kube, namespace);
    await killAt(
      "backup",
      { ...sandbox.access, ...stuck, name: "killed", includedNamespaces: [namespace] },
      async () => {
        await exists(sandbox, "jobs");
        await until(() => driverFolders("snapshots", namespace).length > 0);
      },
    );
    expect(await notes(namespace)).toEqual(["freeze"]);
    expect(await sandbox.leftovers()).not.toEqual([]);

    expectCompleted(await sandbox.backUp(await sandbox.namespace()));
    expect(await notes(namespace)).toEqual(["freeze", "thaw"]);
    expect(driverFolders("snapshots", namespace)).toEqual([]);
  });

  test("and the files that a cancelled run had copied go at the next maintenance", async ({ sandbox }) => {
    const held = hook("post", `${note("copied")}; until [ -e /tmp/go ]; do sleep 0.3; done`, { timeout: "5m" });
    const namespace = await runningApp(sandbox, {}, { annotations: held });
    const controller = new AbortController();
    const spec = { ...sandbox.access, name: "cut", includedNamespaces: [namespace], defaultVolumesToFsBackup: true };
    const ended = runBackup(spec, { signal: controller.signal }).catch((error) => error);
    await until(
      async () =>
        (await sandbox.kube.list("jobs", sandbox.access.engineNamespace)).length === 0 && hasNoted(namespace, "copied"),
    );
    controller.abort();
    await shell(namespace, "app", "touch /tmp/go");
    expect((await ended).problem.code).toBe("cancelled");
    expect(ofFiles(await kopiaSnapshots(sandbox, namespace))).toHaveLength(1);
    expect(expectCompleted(await maintainStore(sandbox.access)).warnings).toEqual([]);
    expect(await kopiaSnapshots(sandbox, namespace)).toEqual([]);
  });

  test("after a restore is cancelled, or killed and run again", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(appWithClaim());
    const written = await writeFiles(sandbox.kube, namespace);
    const backup = expectCompleted(await sandbox.backUp(namespace, { defaultVolumesToFsBackup: true }));
    const copy = sandbox.newName();
    const spec = { ...sandbox.access, backupName: backup.name, namespaceMapping: { [namespace]: copy } };

    const controller = new AbortController();
    const ended = restore({ ...spec, ...stuck }, { signal: controller.signal }).catch((error) => error);
    await exists(sandbox, "jobs");
    controller.abort();
    expect((await ended).problem.code).toBe("cancelled");
    expect(await sandbox.leftovers()).toEqual([]);

    await killAt("restore", { ...spec, ...stuck }, () => exists(sandbox, "jobs"));
    expectCompleted(await restore(spec));
    expect(await filesAtFirstStart(sandbox.kube, copy)).toBe(written);
  });
});

describe.concurrent("restore hooks", () => {
  test("by spec: init containers see the data before the pod does, and commands run in order", async ({ sandbox }) => {
    const namespace = await runningApp(sandbox);
    const volumeMounts = [{ name: "data", mountPath: "/d" }];
    const initContainers = [{ name: "prepare", image, command: ["cp", "/d/random", "/d/prepared"], volumeMounts }];
    const exec = (script, more) => ({ exec: { command: ["sh", "-c", script], ...more } });
    const postHooks = [
      { init: { initContainers } },
      exec(note("first"), { waitForReady: true }),
      exec("exit 3", { onError: "Continue" }),
      exec(`${note("second")}; sleep 1000`, { execTimeout: "15s" }),
      exec(note("never")),
    ];
    const hooks = { resources: [{ name: "after", postHooks }] };
    const copy = await (await sandbox.backUp(namespace)).copy({ hooks, resourceTimeout: "2m" });
    expect(saidBy(copy.errors)).toMatch(/exited with 3.*\n.*still running after 15s/);
    expect(await filesAtFirstStart(sandbox.kube, copy.namespace)).toContain("prepared");
    expect(await notes(copy.namespace)).toEqual(["first", "second"]);
  });

  test("by annotation", async ({ sandbox }) => {
    const annotations = {
      "init.hook.restore.velero.io/container-image": image,
      "init.hook.restore.velero.io/command": '["true"]',
      "post.hook.restore.velero.io/command": JSON.stringify(["sh", "-c", note("restored")]),
      "post.hook.restore.velero.io/wait-timeout": "2m",
    };
    const namespace = await runningApp(sandbox, {}, { annotations });
    const copy = expectCompleted(await (await sandbox.backUp(namespace)).copy()).namespace;
    const { status } = await sandbox.kube.get("pods", copy, "app");
    expect(status.initContainerStatuses).toMatchObject([{ state: { terminated: { exitCode: 0 } } }]);
    expect(await notes(copy)).toEqual(["restored"]);
  });
});
