// An ordinary application, lost and restored.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { diffBackup, planRestore } from "../../../engine/index.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import {
  configMap,
  image,
  ownedBy,
  podTemplate,
  secret,
  service,
  widget,
  widgetCrd,
  workload,
} from "../../support/objects.js";
import { proxyCluster } from "../../support/proxy.js";
import { backUp, itemOf, lifeboat } from "../../support/runs.js";

const group = `${uniqueName("app")}.example.com`;
const controlled = ["pods", "replicasets.apps", "controllerrevisions.apps"];
let kube, namespace, backup, before, result, requests;

const inventory = async () =>
  Object.fromEntries(
    await Promise.all(controlled.map(async (resource) => [resource, await kube.names(resource, namespace)])),
  );

beforeAll(async () => {
  kube = await connect();
  // Go escapes these characters, and a ControllerRevision is compared byte for byte.
  const containers = [{ name: "main", image, command: ["sh", "-c", "true && sleep 9 > /dev/null"] }];
  namespace = await kube.namespace(
    "app",
    [
      widgetCrd(group),
      configMap("settings"),
      secret("password"),
      service("web"),
      service("db", { clusterIP: "None" }),
      workload("Deployment", "web", { replicas: 2 }),
      workload("StatefulSet", "db", { replicas: 1, serviceName: "db" }, { containers }),
      {
        apiVersion: "batch/v1",
        kind: "Job",
        metadata: { name: "import" },
        spec: { template: podTemplate("import", { restartPolicy: "Never" }) },
      },
    ],
    { team: "checkout" },
  );
  const [owner] = await kube.create(namespace, widget(group, "owner"));
  await kube.create(namespace, configMap("owned", {}, ownedBy(owner, { controller: true })));
  await kube.patch("sa", namespace, "default", {
    imagePullSecrets: [{ name: "registry" }],
    metadata: { annotations: { role: "shop" } },
  });
  before = await eventually(async () => ((await kube.names("pods", namespace)).length === 4 ? inventory() : undefined));

  backup = await backUp(namespace);
  await kube.delete("ns", undefined, namespace);
  await kube.delete("crd", undefined, `widgets.${group}`);
  const proxy = await proxyCluster();
  result = await backup.restore({ kubeconfig: proxy.kubeconfig, includedNamespaces: [namespace] }).finally(proxy.stop);
  requests = proxy.writes();
});
afterAll(() => kube.close());

describe("after the restore", () => {
  test("it is Completed, with nothing to warn of", () => {
    expect(result).toMatchObject({ phase: "Completed", errors: [], warnings: [], counts: { failed: 0 } });
  });

  test("the deleted CRD is back with its instances, although the restore named one namespace", async () => {
    expect((await kube.get(`widgets.${group}`, namespace, "owner")).spec).toEqual({ size: 1 });
  });

  test("objects are labelled with the backup and the restore, and the namespace keeps its own labels", async () => {
    expect((await kube.get("secret", namespace, "password")).metadata.labels).toEqual({
      "velero.io/backup-name": backup.name,
      "velero.io/restore-name": result.name,
    });
    expect((await kube.get("ns", undefined, namespace)).metadata.labels).toEqual({
      team: "checkout",
      "kubernetes.io/metadata.name": namespace,
    });
  });

  test("the default ServiceAccount has what was added to it", async () => {
    expect(await kube.get("sa", namespace, "default")).toMatchObject({
      imagePullSecrets: [{ name: "registry" }],
      metadata: { annotations: { role: "shop" } },
    });
  });

  test("no controller has deleted, duplicated or disowned anything", async () => {
    await eventually(
      async () =>
        (await kube.get("deploy", namespace, "web")).status.replicas === 2 &&
        (await kube.get("sts", namespace, "db")).status.replicas === 1,
    );
    await eventually(async () => (await kube.names("pods", namespace, "app=import")).length === 1);
    const withoutJobPods = ({ pods, ...others }) => ({
      ...others,
      pods: pods.filter((name) => !name.startsWith("import-")),
    });
    expect(withoutJobPods(await inventory())).toEqual(withoutJobPods(before));
    for (const resource of [...controlled, "configmaps"]) {
      for (const { metadata } of (await kube.list(resource, namespace)).filter(
        (object) => resource !== "configmaps" || object.metadata.name === "owned",
      )) {
        const [{ kind, apiVersion, name, uid }, ...others] = metadata.ownerReferences;
        expect([uid, ...others]).toEqual([
          (await kube.get(`${kind}.${apiVersion.split("/")[0]}`, namespace, name)).metadata.uid,
        ]);
      }
    }
  });

  test("data came before its controllers, and most objects took one write", () => {
    const order = requests.filter(({ method }) => method === "POST").map(({ path }) => path.split("/").at(-1));
    for (const [first, second] of [
      ["customresourcedefinitions", "namespaces"],
      ["secrets", "pods"],
      ["pods", "replicasets"],
      ["replicasets", "deployments"],
      ["configmaps", "widgets"],
    ]) {
      expect(order.lastIndexOf(first), `${first} before ${second}`).toBeLessThan(order.indexOf(second));
    }
    const patched = new Set(
      requests.filter(({ method }) => method !== "POST").map(({ path }) => path.split("/").at(-2)),
    );
    expect(
      [...patched].filter(
        (plural) => !["pods", "replicasets", "controllerrevisions", "configmaps", "serviceaccounts"].includes(plural),
      ),
    ).toEqual([]);
    expect(requests.filter(({ path }) => path.endsWith("/configmaps/settings"))).toEqual([]);
  });

  test("a second restore writes nothing, and reads no single object", async () => {
    const proxy = await proxyCluster();
    const again = await backup
      .restore({ kubeconfig: proxy.kubeconfig, existingResourcePolicy: "update" })
      .finally(proxy.stop);
    expect(again).toMatchObject({ phase: "Completed", warnings: [], counts: { created: 0, updated: 0 } });
    expect(proxy.writes()).toEqual([]);
    expect(proxy.requests.filter(({ path }) => new RegExp(`/namespaces/${namespace}/\\w+/.`).test(path))).toEqual([]);
  });

  test("a pod that its controller has since replaced is not brought back to be deleted again", async () => {
    const [name] = await kube.names("pods", namespace, "app=web");
    await kube.delete("pod", namespace, name);
    await eventually(async () => (await kube.names("pods", namespace, "app=web")).length === 2);
    expect(itemOf(await backup.restore(), "pods", name)).toMatchObject({
      outcome: "skipped",
      reason: expect.stringContaining("ReplicaSet"),
    });
  });
});

describe("once the cluster has drifted", () => {
  beforeAll(async () => {
    await kube.patch("cm", namespace, "settings", { data: { key: "changed", extra: "x" } });
    await kube.patch("secret", namespace, "password", {
      stringData: { password: "swordfish" },
      metadata: { annotations: { copy: "swordfish" } },
    });
    await kube.delete("svc", namespace, "web");
    await kube.create(namespace, configMap("newer"));
  });

  test("a plan says what would happen and why, and writes nothing", async () => {
    const proxy = await proxyCluster();
    const plan = await planRestore({
      store: backup.store,
      backupName: backup.name,
      kubeconfig: proxy.kubeconfig,
      existingResourcePolicy: "update",
    }).finally(proxy.stop);
    expect(
      plan.items.filter(({ action }) => action !== "skip").map(({ action, name, reason }) => [action, name, reason]),
    ).toEqual([
      ["update", "password", "it exists and differs in data.password, metadata.annotations.copy"],
      ["update", "settings", "it exists and differs in data.extra, data.key"],
      ["create", "web", undefined],
    ]);
    expect(proxy.writes()).toEqual([]);
  });

  test("a diff shows the fields, but no value of a Secret", async () => {
    const { changes } = await diffBackup({ store: backup.store, name: backup.name });
    expect(changes.find(({ name }) => name === "settings").fields).toEqual([
      { path: "data.extra", change: "added", after: "x" },
      { path: "data.key", change: "changed", before: "value", after: "changed" },
    ]);
    const later = await backUp(namespace, { store: backup.store });
    for (const args of [[], [later.name], ["-o", "json"]]) {
      const { stdout, stderr, code } = await lifeboat([
        "backup",
        "diff",
        backup.name,
        ...args,
        "--store",
        backup.store,
      ]);
      expect([code, stdout]).toEqual([0, expect.stringContaining("data.password")]);
      expect(stdout + stderr).not.toMatch(
        new RegExp(["hunter2", "swordfish"].flatMap((value) => [value, btoa(value)]).join("|")),
      );
      if (args.length < 2)
        expect(stdout).toMatch(new RegExp(`\\+ configmaps ${namespace}/newer[^]*- services ${namespace}/web`));
    }
  });

  test("the policy none warns and leaves it; update puts it back", async () => {
    expect((await backup.restore()).warnings).toMatchObject([
      { code: "exists-and-differs" },
      { code: "exists-and-differs" },
    ]);
    expect((await kube.get("cm", namespace, "settings")).data.key).toBe("changed");
    expect(await backup.restore({ existingResourcePolicy: "update" })).toMatchObject({
      phase: "Completed",
      counts: { updated: 2 },
    });
    expect((await kube.get("cm", namespace, "settings")).data).toEqual({ key: "value" });
  });

  test("waitForReady names the workloads that never get ready", async () => {
    const { phase, errors } = await backup.restore({ waitForReady: true, resourceTimeout: "1s" });
    expect(phase).toBe("PartiallyFailed");
    expect(errors.map(({ object, message }) => `${object.name}: ${message}`).sort()).toEqual([
      "db: it was not ready within 1s: 0 of its 1 pods are ready",
      "web: it was not ready within 1s: 0 of its 2 pods are ready",
    ]);
  });

  test("and is content once they are", async () => {
    const ready = async () => {
      for (const name of await kube.names("pods", namespace))
        await kube.patch(
          "pods",
          namespace,
          name,
          { status: { phase: "Running", conditions: [{ type: "Ready", status: "True" }] } },
          "status",
        );
    };
    const [waited] = await Promise.all([backup.restore({ waitForReady: true }), ready()]);
    expect(waited).toMatchObject({ phase: "Completed" });
  });
});
