// A copy is consistent, or says that it may not be; and life goes on while it is made.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { describe, expect } from "vitest";
import { deleteBackup, doctor, backup as runBackup } from "../../../engine/index.js";
import { claim, workload } from "../../support/objects.js";
import { proxyCluster } from "../../support/proxy.js";
import { codesOf } from "../../support/runs.js";
import { app, appWithClaim, filesAtFirstStart, hook, onClaim, podWhen, shell, writeFiles } from "../support/apps.js";
import { gatedStore, isFileData } from "../support/gate.js";
import { kopiaSnapshots } from "../support/kopia.js";
import { driverFolders, expectCompleted, saidBy, sandboxTests, verdictsOf } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();
const byFiles = { defaultVolumesToFsBackup: true };
const freezing = (more = "true") => ({
  annotations: {
    ...hook("pre", `echo freeze >>/tmp/hooks; ${more}`, { timeout: "5m" }),
    ...hook("post", "echo thaw >>/tmp/hooks"),
  },
});
const notes = async (namespace, name = "app") =>
  (await shell(namespace, name, "cat /tmp/hooks || true")).split(/\s+/).filter(Boolean);

/** Does `act` after the mover has first listed the volume, and before it reads the files. */
async function backUpWhile(sandbox, namespace, act) {
  const gate = await gatedStore(sandbox.access.store, (request) => request.method === "PUT" && isFileData(request));
  const running = sandbox.backUp(namespace, { ...byFiles, store: gate.store });
  await gate.reachedBy(running);
  await act().finally(gate.open);
  return running.finally(gate.stop);
}

describe.concurrent("a live copy", () => {
  test("of a database under writes says that it may not be consistent, as doctor foresaw", async ({ sandbox }) => {
    const pod = app("app", { data: onClaim("data") });
    const fill =
      "create table t(id integer primary key, b); insert into t select value, zeroblob(1000) from generate_series(1, 70000);";
    const writes = "while sleep 0.05; do echo 'update t set b = randomblob(1000) where id in (1, 70000);'; done";
    Object.assign(pod.spec.containers[0], {
      image: "lab.local/sqlite:1",
      command: ["sh", "-c", `{ echo '${fill}'; echo '.shell touch /tmp/full'; ${writes}; } | sqlite3 /data/data/db`],
    });
    const namespace = await sandbox.namespace([claim("data"), pod]);
    await podWhen(sandbox.kube, namespace, "app");
    await until(() => shell(namespace, "app", "ls /tmp/full"));

    const foreseen = await doctor({ ...sandbox.access, ...byFiles, includedNamespaces: [namespace] });
    expect(foreseen).toMatchObject({
      warnings: [{ code: "volume-live", object: { name: "data" } }],
      volumes: [{ consistency: "live" }],
    });
    const backup = expectCompleted(await sandbox.backUp(namespace, byFiles));
    expect(backup).toMatchObject({
      warnings: [{ code: "volume-changed", object: { name: "data" } }],
      volumes: [{ consistency: "live" }],
    });
    expect(saidBy(backup.warnings)).toMatch(/[12] of its files \(db.*may not be consistent.*hooks/);
  });

  test("of a store that keeps deleting its folders has the rest, with a warning", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(appWithClaim());
    await writeFiles(sandbox.kube, namespace);
    const churn =
      "i=0; while [ ! -e /tmp/stop ]; do i=$((i+1)); mkdir -p part$i/in; for n in 1 2 3 4; do head -c 2000000 /dev/urandom >part$i/in/$n; done; rm -rf part$((i-2)); sleep 0.3; done";
    await shell(namespace, "app", `cd /data/data; (${churn}) >/dev/null 2>&1 &`);
    const backup = expectCompleted(await sandbox.backUp(namespace, byFiles));
    await shell(namespace, "app", "touch /tmp/stop");
    expect([verdictsOf(backup), codesOf(backup.warnings)]).toEqual([{ data: "files" }, ["volume-changed"]]);
    expect(await filesAtFirstStart(sandbox.kube, expectCompleted(await backup.copy()).namespace)).toContain(
      "data/random",
    );
  });

  test("has new bytes under an old size and time, and links, attributes and folders' times; and says what it lacks", async ({
    sandbox,
  }) => {
    const namespace = await sandbox.namespace(appWithClaim());
    const old = "touch -d '2001-02-03 04:05:06'";
    await writeFiles(
      sandbox.kube,
      namespace,
      "app",
      `mkdir sub cache; ln random sub/twin; : >cache/x; echo one >same; ${old} same sub`,
    );
    const python = (script, folder) =>
      execFileSync("python3", ["-c", `import os; ${script}`], { cwd: folder, encoding: "utf8" });
    const [source] = driverFolders("volumes", namespace);
    // CAP_NET_BIND_SERVICE, and an ACL that lets user 1234 read.
    const attributes = {
      "security.capability": "0100000200040000000000000000000000000000",
      "system.posix_acl_access":
        "0200000001000600ffffffff02000400d204000004000400ffffffff10000400ffffffff20000400ffffffff",
    };
    python(`[os.setxattr("random", n, bytes.fromhex(v)) for n, v in ${JSON.stringify(attributes)}.items()]`, source);
    const resourcePolicy = { volumePolicies: [{ action: { type: "fs-backup", excludePaths: ["/cache"] } }] };
    const proxy = await proxyCluster();
    const backUp = async (more) => {
      const made = await sandbox.backUp(namespace, { resourcePolicy, kubeconfig: proxy.kubeconfig, ...more });
      const trustsLastCopy = proxy.requests.splice(0).some(({ body }) => body.includes("last_digest="));
      return { ...expectCompleted(made), trustsLastCopy };
    };
    const first = await backUp({ readAllFiles: true });
    expect(first).toMatchObject({
      warnings: [],
      volumes: [{ reason: "by volume policy 1, without /cache", consistency: "unchanged" }],
    });

    const latin = (byte) => `"$(printf 'M\\${byte}ller')"`;
    await shell(
      namespace,
      "app",
      `cd /data/data; echo two >same; ${old} same; echo u >${latin("374")}; echo o >${latin("366")}; chown 7 ${latin("366")}`,
    );
    const second = await backUp().finally(proxy.stop);
    expect([first.trustsLastCopy, second.trustsLastCopy]).toEqual([false, true]);
    expect(second.volumes[0].reason).toContain("names that are not UTF-8");
    const copy = expectCompleted(await second.copy());
    expect(copy.warnings).toEqual([]);
    await podWhen(sandbox.kube, copy.namespace, "app");
    const found = await shell(
      copy.namespace,
      "app",
      `cd /data/data; cat same; stat -c '%h' random; stat -c %Y sub; cat ${latin("374")} M*; stat -c %u ${latin("366")}; [ ! -e cache ]`,
    );
    expect(found).toBe("two\n2\n981173106\nu\no\nu\n7\n");
    const target = driverFolders("volumes", namespace).find((folder) => folder !== source);
    const read = `import json; print(json.dumps({n: os.getxattr("random", n).hex() for n in os.listxattr("random")}))`;
    expect(JSON.parse(python(read, target))).toEqual(attributes);
  });

  test.for([
    ["no hooks", {}, "unchanged", []],
    ["hooks", freezing(), "frozen", ["freeze", "thaw"]],
  ])(
    "goes on with the pod that a rollout has brought since the listing (%s)",
    async ([, { annotations }, consistency, noted], { sandbox }) => {
      const { kube } = sandbox;
      const web = workload("Deployment", "web", {}, app("web", { data: onClaim("data") }).spec);
      web.spec.template.metadata.annotations = annotations;
      const namespace = await sandbox.namespace([claim("data"), web]);
      const podName = (unless) =>
        until(async () => (await kube.names("pods", namespace)).find((name) => name !== unless));
      const old = await podName();
      await writeFiles(kube, namespace, old);
      const related = async () => (await kube.delete("pods", namespace, old, false), []);
      const plugins = [{ blockActions: [{ name: "roll", appliesTo: { includedResources: ["pods"] }, related }] }];

      const backup = expectCompleted(await sandbox.backUp(namespace, { ...byFiles, plugins }));
      expect(backup).toMatchObject({ warnings: [], volumes: [{ verdict: "files", consistency }] });
      expect(await notes(namespace, await podName(old))).toEqual(noted);
      const sizes = (await kopiaSnapshots(sandbox, namespace)).map(({ stats }) => stats.totalSize);
      expect(Math.max(...sizes)).toBeGreaterThan(200_000);
      await kube.delete("deployments", namespace, "web");
    },
  );
});

describe.concurrent("a freeze", () => {
  async function frozenApp(sandbox, more) {
    const namespace = await sandbox.namespace(appWithClaim({}, freezing(more)));
    await writeFiles(sandbox.kube, namespace);
    return namespace;
  }

  test("is one run's at a time, whatever the other's engine", async ({ sandbox }) => {
    const namespace = await frozenApp(sandbox);
    let second, isWaiting;
    const first = await backUpWhile(sandbox, namespace, async () => {
      const onProgress = ({ message = "" }) => (isWaiting ||= message.includes("waiting for another run"));
      const options = {
        ...sandbox.access,
        engineNamespace: sandbox.newName("engine"),
        name: "second",
        includedNamespaces: [namespace],
      };
      second = runBackup(options, { onProgress });
      await until(() => isWaiting);
      expect(await notes(namespace)).toEqual(["freeze"]);
    });
    for (const result of [first, await second])
      expect(expectCompleted(result)).toMatchObject({ warnings: [], volumes: [{ consistency: "frozen" }] });
    expect(await notes(namespace)).toEqual(["freeze", "thaw", "freeze", "thaw"]);
  });

  test("under which files change is an error, and its copy is kept", async ({ sandbox }) => {
    const namespace = await frozenApp(sandbox);
    const backup = await backUpWhile(sandbox, namespace, () => shell(namespace, "app", "echo late >>/data/data/owner"));
    expect(backup).toMatchObject({
      errors: [{ code: "freeze-broken" }],
      volumes: [{ verdict: "files", consistency: "live" }],
    });
  });

  test("that ends with its container fails the volume, whose files then go with the backup", async ({ sandbox }) => {
    const namespace = await frozenApp(sandbox);
    const backup = await backUpWhile(sandbox, namespace, async () => {
      await shell(namespace, "app", "kill 1").catch(() => undefined);
      await until(async () => {
        const [{ restartCount, state }] = (await sandbox.kube.get("pods", namespace, "app")).status.containerStatuses;
        return restartCount > 0 && state.running;
      });
    });
    expect([verdictsOf(backup), saidBy(backup.errors)]).toEqual([
      { data: "unprotected" },
      expect.stringContaining("freeze ended early"),
    ]);
    expect(expectCompleted(await deleteBackup({ ...sandbox.access, name: backup.name })).warnings).toEqual([]);
    expect(await kopiaSnapshots(sandbox, namespace)).toEqual([]);
  });

  test("is thawed when the terminal closes", async ({ sandbox }) => {
    const namespace = await frozenApp(sandbox, "sleep 77777; true");
    const { store, engineNamespace } = sandbox.access;
    const args = [
      "backup",
      "create",
      "cut",
      "--include-namespaces",
      namespace,
      "--store",
      store,
      "-n",
      engineNamespace,
    ];
    const child = spawn("lifeboat", args);
    await until(async () => (await notes(namespace)).includes("freeze"));
    for (const stream of [child.stdout, child.stderr]) stream.destroy();
    const hangUps = setInterval(() => child.kill("SIGHUP"), 100);
    await once(child, "exit").finally(() => clearInterval(hangUps));
    expect(await notes(namespace)).toEqual(["freeze", "thaw"]);
  });
});
