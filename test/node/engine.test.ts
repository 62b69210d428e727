import { readFileSync } from "node:fs";
import * as k8s from "@pulumi/kubernetes";
import { afterAll, expect, onTestFailed, onTestFinished, test } from "vitest";
import { BackupEngine, Schedule } from "../../components/index.js";
import { listBackups } from "../../engine/index.js";
import { kubectl } from "../../lab/kubectl.js";
import { labNode } from "../../lab/node/identity.js";
import { createStack } from "../../lab/pulumi.js";
import { startEmulators } from "../support/emulators.js";
import { connect, eventually, uniqueName } from "../support/kube.js";
import { claim, configMap, image, pod } from "../support/objects.js";
import { newS3Store, run } from "../support/runs.js";

const kube = await connect();
afterAll(() => kube.close());

const namespace = uniqueName("engine");
const store = newS3Store();

// Another test may have left Velero's in this cluster.
const crds = (await kube.get("crd", undefined, "backups.velero.io")) ? "existing" : "install";

function installation(scheduled: string, copyStores): () => Promise<object> {
  return () => {
    const provider = new k8s.Provider("lab", { kubeconfig: readFileSync(process.env.KUBECONFIG ?? "", "utf8") });
    const { AWS_ACCESS_KEY_ID: accessKeyId = "", AWS_SECRET_ACCESS_KEY: secretAccessKey = "" } = process.env;
    const args = { namespace, store: { url: store, credentials: { accessKeyId, secretAccessKey } } };
    const engine = new BackupEngine("backups", { ...args, copyStores, crds }, { provider });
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

async function velero(words: string): Promise<string> {
  const { stdout, stderr } = await run("velero", [...words.split(" "), "-n", namespace]);
  return stdout + stderr;
}

test("pulumi up installs an engine that keeps a schedule, and brings a pod's file back for the velero command", async () => {
  onTestFailed(async () =>
    console.log((await run("kubectl", ["logs", "-n", namespace, "deploy/lifeboat", "--all-containers"])).stdout),
  );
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
    await kubectl(["exec", "-n", namespace, "deploy/lifeboat", "-c", "server", "--", "node", "-p", "process.getuid()"]),
  ).toBe("65532\n");

  const written = await inWriter(shop, "head -c 100000 /dev/urandom >/data/file && sha256sum /data/file");
  expect(
    await velero(`backup create shop --include-namespaces ${shop} --default-volumes-to-fs-backup --wait`),
  ).toContain("status: Completed");
  expect(await velero("backup describe shop --details")).toMatch(new RegExp(`Completed:\\s+${shop}/writer: data`));
  await kube.delete("namespaces", undefined, shop);
  expect(await velero("restore create --from-backup shop --wait")).toContain("status: Completed");
  expect(await inWriter(shop, "sha256sum /data/file")).toBe(written);

  await eventually(async () =>
    (await listBackups({ store })).some(({ scheduleName, phase }) => scheduleName === "often" && phase === "Completed"),
  );
  await stack.preview({ expectNoChanges: true });
  await stack.destroy();
  expect(await kube.names("deployments", namespace)).toEqual([]);
  expect((await listBackups({ store })).map(({ name }) => name)).toContain("shop");
  await kube.delete("namespaces", undefined, shop, false);
});
