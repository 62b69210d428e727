import { readFileSync } from "node:fs";
import * as k8s from "@pulumi/kubernetes";
import { afterAll, expect, test } from "vitest";
import { BackupEngine, type BackupEngineArgs, Schedule } from "../../components/index.js";
import { describeBackup, listBackups } from "../../engine/index.js";
import { createObjects, kubectl } from "../../lab/kubectl.js";
import { labNode } from "../../lab/node/identity.js";
import { createStack } from "../../lab/pulumi.js";
import { startEmulators } from "../support/emulators.js";
import { connect, eventually, uniqueName } from "../support/kube.js";
import { claim, configMap, image, pod } from "../support/objects.js";
import { newS3Store, run } from "../support/runs.js";
import { app, filesAtFirstStart, onClaim, writeFiles } from "./support/apps.js";
import { driverFolders, leftoversIn } from "./support/new-sandbox.js";
import { until } from "./support/wait.js";

const kube = await connect();
afterAll(() => kube.close());

const namespace = uniqueName("engine");
const store = newS3Store();

// Another test may have left Velero's in this cluster.
const crds = (await kube.get("crd", undefined, "backups.velero.io")) ? "existing" : "install";

function newEngine(args: Omit<BackupEngineArgs, "store">, url: string): BackupEngine {
  const provider = new k8s.Provider("lab", { kubeconfig: readFileSync(process.env.KUBECONFIG ?? "", "utf8") });
  const { AWS_ACCESS_KEY_ID: accessKeyId = "", AWS_SECRET_ACCESS_KEY: secretAccessKey = "" } = process.env;
  return new BackupEngine(
    "backups",
    { ...args, store: { url, credentials: { accessKeyId, secretAccessKey } } },
    { provider },
  );
}

function installation(scheduled: string, copyStores): () => Promise<object> {
  return () => {
    const engine = newEngine({ namespace, copyStores, crds }, store);
    new Schedule("often", { engine, schedule: "@every 10s", includedNamespaces: [scheduled], retention: { last: 2 } });
    return Promise.resolve({ namespace: engine.namespace });
  };
}

function writer(): object {
  const command = ["sh", "-c", "exec sleep 3600"];
  return pod("writer", {
    terminationGracePeriodSeconds: 0,
    containers: [{ name: "main", image, command, volumeMounts: [{ name: "data", mountPath: "/data" }] }],
    volumes: [{ name: "data", persistentVolumeClaim: { claimName: "data" } }],
  });
}

async function inWriter(shop: string, script: string): Promise<string> {
  await kubectl(["wait", "-n", shop, "pod/writer", "--for=condition=Ready", "--timeout=60s"]);
  return kubectl(["exec", "-n", shop, "writer", "--", "sh", "-c", script]);
}

async function velero(words: string, server = namespace): Promise<string> {
  const { stdout, stderr } = await run("velero", [...words.split(" "), "-n", server]);
  return stdout + stderr;
}

// The two tests overlap, and the second uses the CRDs that the first installs and destroys.
let confinedHasEnded: Promise<unknown> | undefined;

const printLog = (of: string) => async (): Promise<void> =>
  console.log((await run("kubectl", ["logs", "-n", of, "deploy/lifeboat", "--all-containers"])).stdout);

test.concurrent(
  "pulumi up installs an engine that keeps a schedule, and brings a pod's file back for the velero command",
  async ({ onTestFailed, onTestFinished }) => {
    onTestFailed(printLog(namespace));
    // As a run without a server would have left it.
    await kubectl(["create", "namespace", namespace]);
    const shop = await kube.namespace("shop", [claim("data"), writer()] as never);
    const emulators = await startEmulators(labNode.address);
    onTestFinished(emulators.stop);
    const copyStores = { azure: emulators.azure(), google: emulators.google() };
    const stack = await createStack(installation(await kube.namespace("menu", [configMap("menu")]), copyStores));
    expect((await stack.up()).outputs.namespace?.value).toBe(namespace);
    const state = JSON.stringify(await stack.exportStack());
    for (const secret of [process.env.AWS_SECRET_ACCESS_KEY, copyStores.azure.credentials.accountKey, "PRIVATE KEY"])
      expect(state).not.toContain(secret);
    // The server has got the SDKs that these need.
    for (const name of Object.keys(copyStores))
      await eventually(async () => (await kube.get("bsl", namespace, name)).status?.phase === "Available");
    expect(
      await kubectl([
        "exec",
        "-n",
        namespace,
        "deploy/lifeboat",
        "-c",
        "server",
        "--",
        "node",
        "-p",
        "process.getuid()",
      ]),
    ).toBe("65532\n");

    const written = await inWriter(shop, "head -c 100000 /dev/urandom >/data/file && sha256sum /data/file");
    expect(
      await velero(`backup create shop --include-namespaces ${shop} --default-volumes-to-fs-backup --wait`),
    ).toContain("status: Completed");
    expect(await velero("backup describe shop --details")).toMatch(new RegExp(`Completed:\\s+${shop}/writer: data`));
    await kube.delete("namespaces", undefined, shop, false);
    await until(async () => !(await kube.get("namespaces", undefined, shop)), "the namespace is gone");
    expect(await velero("restore create --from-backup shop --wait")).toContain("status: Completed");
    expect(await inWriter(shop, "sha256sum /data/file")).toBe(written);

    await eventually(async () =>
      (await listBackups({ store })).some(
        ({ scheduleName, phase }) => scheduleName === "often" && phase === "Completed",
      ),
    );
    await stack.preview({ expectNoChanges: true });
    await confinedHasEnded;
    await stack.destroy();
    expect(await kube.names("deployments", namespace)).toEqual([]);
    expect((await listBackups({ store })).map(({ name }) => name)).toContain("shop");
    await kube.delete("namespaces", undefined, shop, false);
  },
);

test.concurrent(
  "an engine that is confined to namespaces saves, restores and deletes volumes by every method",
  async ({ onTestFailed, onTestFinished }) => {
    const [server, url] = [uniqueName("confined"), newS3Store()];
    onTestFailed(printLog(server));
    confinedHasEnded = new Promise((resolve) => onTestFinished(resolve));
    const groupClass = { apiVersion: "groupsnapshot.storage.k8s.io/v1", kind: "VolumeGroupSnapshotClass" };
    await createObjects([
      { ...groupClass, metadata: { name: server }, driver: "csi.lab.local", deletionPolicy: "Delete" },
    ]);
    const metadata = {
      labels: { "velero.io/volume-group": "db" },
      annotations: { "velero.io/csi-volume-group-snapshot-class": server },
    };
    const volumes = Object.fromEntries(["data", "log", "alone", "files"].map((name) => [name, onClaim(name)]));
    const shop = await kube.namespace("shop", [
      ...[claim("data", {}, metadata), claim("log", {}, metadata), claim("alone"), claim("files")],
      app("app", volumes, { annotations: { "backup.velero.io/backup-volumes": "files" } } as never),
    ] as never);
    const copies = { kept: await kube.namespace("copy"), moved: await kube.namespace("copy") };
    const stack = await createStack(() => {
      newEngine({ namespace: server, namespaces: [shop, ...Object.values(copies)], crds: "existing" }, url);
      return Promise.resolve({});
    });
    await until(
      () => kube.get("crd", undefined, "backupstoragelocations.velero.io"),
      "the other test has installed its CRDs",
    );
    const [written] = await Promise.all([writeFiles(kube, shop), stack.up()]);

    for (const [name, copy] of Object.entries(copies)) {
      const flags = `--include-namespaces ${shop} --snapshot-move-data=${name === "moved"} --wait`;
      expect(await velero(`backup create ${name} ${flags}`, server)).toContain("status: Completed");
      const { warnings, volumes: verdicts } = await describeBackup({ store: url, name });
      expect([warnings, verdicts.filter(({ moved }) => moved).length]).toEqual([[], name === "moved" ? 4 : 1]);
      expect(
        await velero(
          `restore create ${name} --from-backup ${name} --namespace-mappings ${shop}:${copy} --wait`,
          server,
        ),
      ).toContain("status: Completed");
      expect(await filesAtFirstStart(kube, copy)).toBe(written);
    }
    expect(driverFolders("snapshots", shop)).toHaveLength(3);
    await velero("backup delete --all --confirm", server);
    await until(async () => (await kube.names("backups.velero.io", server)).length === 0, "the backups are gone");
    expect([await listBackups({ store: url }), driverFolders("snapshots", shop)]).toEqual([[], []]);
    expect(await leftoversIn(kube, [server, shop, ...Object.values(copies)])).toEqual([]);
    await stack.destroy();
    for (const name of [shop, ...Object.values(copies)]) await kube.delete("namespaces", undefined, name, false);
  },
);
