// The scheduler is real. The added nodes have no kubelet, so a mover that lands on one stays there to be looked at.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect } from "vitest";
import { backup as runBackup, restore } from "../../../engine/index.js";
import { connect, uniqueName } from "../../support/kube.js";
import { boundClaim, claim, configMap, workload } from "../../support/objects.js";
import { codesOf, scratchFolder } from "../../support/runs.js";
import { app, appWithClaim, filesAtFirstStart, onClaim, writeFiles } from "../support/apps.js";
import { addNodes } from "../support/nodes.js";
import { expectCompleted, newSandbox, sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();
const zone = "topology.kubernetes.io/zone";
const taint = { key: "lab/no-kubelet", effect: "NoSchedule" };
const tolerations = [{ key: taint.key, operator: "Exists" }];
const pool = (name, more) => ({ nodeSelector: { matchLabels: { pool: name } }, ...more });
const expression = (key, operator, values) => ({ key, operator, values });

let kube, removeNodes, source, saved;

/** Runs until `count` movers have a node, then cancels. Returns those pods, and the warnings until then. */
async function scheduled({ access }, start, count = 1) {
  const [controller, warnings] = [new AbortController(), []];
  const onProgress = (event) => event.type === "warning" && warnings.push(event.problem);
  const running = start({ signal: controller.signal, onProgress });
  const movers = () => kube.list("pods", access.engineNamespace);
  const placed = until(async () => {
    const pods = (await movers()).filter(({ spec }) => spec.nodeName);
    return pods.length >= count && pods;
  });
  const pods = await Promise.race([placed, running.then(({ errors }) => expect.fail(JSON.stringify(errors)))]);
  // Only a kubelet could end them gracefully.
  const reap = async () => {
    for (const { metadata } of (await movers()).filter((one) => one.metadata.deletionTimestamp)) {
      const path = `/api/v1/namespaces/${metadata.namespace}/pods/${metadata.name}`;
      await kube.cluster.api.json({ method: "DELETE", path, body: { gracePeriodSeconds: 0 } });
    }
  };
  const reaper = setInterval(() => reap().catch(() => undefined), 500);
  controller.abort();
  await running.catch(() => undefined);
  clearInterval(reaper);
  return { pods, warnings, nodes: pods.map(({ spec }) => spec.nodeName).sort() };
}

// The source's store has the repositories already, so the first mover of a run is the one that reads its volume.
async function backupOptions({ access }, { namespace }) {
  const { data } = await kube.get("secrets", source.access.engineNamespace, "velero-repo-credentials");
  const repositoryPassword = atob(data["repository-password"]);
  const where = { store: source.access.store, name: uniqueName("placed"), includedNamespaces: [namespace] };
  return { ...access, ...where, repositoryPassword, snapshotMoveData: true };
}

async function backupMovers(sandbox, what, movers, count) {
  const options = { ...(await backupOptions(sandbox, what)), movers: movers && { tolerations, ...movers } };
  return scheduled(sandbox, (control) => runBackup(options, control), count);
}

function restoreOptions(sandbox, { namespace, backup }, movers) {
  const namespaceMapping = { [namespace]: sandbox.newName() };
  const from = { store: backup.store, backupName: backup.name };
  return { ...sandbox.access, ...from, namespaceMapping, movers: { tolerations, ...movers } };
}

describe.concurrent("placement", () => {
  beforeAll(async () => {
    kube = await connect();
    const nodes = {
      red: { pool: "red", [zone]: "zone-a" },
      blue: { pool: "blue", fast: "yes", [zone]: "zone-a" },
      far: { pool: "far", [zone]: "zone-b" },
    };
    removeNodes = await addNodes(kube, nodes, { taints: [taint] });
    source = newSandbox(kube);
    const make = async (objects) => {
      const namespace = await source.namespace(objects);
      await writeFiles(kube, namespace);
      return { namespace, backup: expectCompleted(await source.backUp(namespace, { snapshotMoveData: true })) };
    };
    const pinned = { nodeSelector: { "kubernetes.io/hostname": "node1" } };
    const names = ["a", "b", "c"];
    const volumes = Object.fromEntries(names.map((name) => [name, onClaim(name)]));
    const [immediate, late, three] = await Promise.all([
      make(appWithClaim({}, pinned)),
      make(appWithClaim({ storageClassName: "lab-wait" }, pinned)),
      make([...names.map((name) => claim(name, { storageClassName: "lab-wait" })), app("app", volumes)]),
    ]);
    saved = { immediate, late, three };
  });

  afterAll(async () => {
    await removeNodes?.();
    await source.clear();
    kube.close();
  });

  describe.concurrent("a backup's mover", () => {
    test.for([
      ["matchLabels", [pool("red")], "red"],
      ["In", [{ nodeSelector: { matchExpressions: [expression("pool", "In", ["blue", "green"])] } }], "blue"],
      [
        "Exists and NotIn",
        [{ nodeSelector: { matchExpressions: [expression("pool", "Exists"), expression("pool", "NotIn", ["red"])] } }],
        "blue",
      ],
      [
        "DoesNotExist",
        [{ nodeSelector: { matchExpressions: [expression("pool", "Exists"), expression("fast", "DoesNotExist")] } }],
        "red",
      ],
      ["the entry for its class, before the general one", [pool("red"), pool("blue", { storageClass: "lab" })], "blue"],
    ])("is placed by %s", async ([, loadAffinity, node], { sandbox }) => {
      expect((await backupMovers(sandbox, saved.immediate, { loadAffinity })).nodes).toEqual([node]);
    });

    test("takes the affinity of its temporary claim's class, and the other settings", async ({ sandbox }) => {
      const priorityClassName = uniqueName("movers");
      const priority = { apiVersion: "scheduling.k8s.io/v1", kind: "PriorityClass", value: 7 };
      await kube.create(undefined, { ...priority, metadata: { name: priorityClassName } });
      const { pods, warnings } = await backupMovers(sandbox, saved.immediate, {
        backupPVC: { lab: { storageClass: "lab-wait" } },
        loadAffinity: [
          pool("red", { storageClass: "lab" }),
          pool("blue", { storageClass: "lab-wait" }),
          pool("red", { storageClass: "misspelt" }),
        ],
        podResources: { cpuRequest: "100m", memoryLimit: "1Gi", cpuLimit: "0" },
        podLabels: { team: "storage" },
        priorityClassName,
      });
      await kube.delete("priorityclasses", undefined, priorityClassName);
      expect(pods).toMatchObject([
        { metadata: { labels: { team: "storage" } }, spec: { nodeName: "blue", priority: 7 } },
      ]);
      expect(pods[0].spec.containers[0].resources).toMatchObject({
        requests: { cpu: "100m" },
        limits: { memory: "1Gi" },
      });
      expect(codesOf(warnings)).toEqual(["affinity-unused"]);
    });

    test("follows the cluster's ConfigMap as it is on each run", async ({ sandbox }) => {
      const name = sandbox.access.engineNamespace;
      const settings = (node) => ({ "settings.json": JSON.stringify({ tolerations, loadAffinity: [pool(node)] }) });
      const namespace = { apiVersion: "v1", kind: "Namespace", metadata: { name } };
      await kube.create(name, [namespace, configMap("lifeboat-movers", settings("red"))]);
      expect((await backupMovers(sandbox, saved.immediate)).nodes).toEqual(["red"]);
      await kube.patch("configmaps", name, "lifeboat-movers", { data: settings("blue") });
      expect((await backupMovers(sandbox, saved.immediate)).nodes).toEqual(["blue"]);
    });

    test("shares a node with no more others than that node's limit", async ({ sandbox }) => {
      const loadAffinity = [{ nodeSelector: { matchExpressions: [expression("pool", "In", ["red", "blue"])] } }];
      const loadConcurrency = { globalConfig: 1, perNodeConfig: [pool("blue", { number: 2 })] };
      const { nodes } = await backupMovers(sandbox, saved.three, { loadAffinity, loadConcurrency }, 3);
      expect(nodes).toEqual(["blue", "blue", "red"]);
    });
  });

  describe.concurrent("a restore's mover", () => {
    test.for([
      ["Immediate", "immediate", false, "red"],
      ["WaitForFirstConsumer and ignoreDelayBinding", "late", true, "far"],
    ])("keeps to the affinity with %s", async ([, what, ignoreDelayBinding, node], { sandbox }) => {
      const options = restoreOptions(sandbox, saved[what], {
        loadAffinity: [pool(node)],
        restorePVC: { ignoreDelayBinding },
      });
      expect((await scheduled(sandbox, (control) => restore(options, control))).nodes).toEqual([node]);
    });

    test.for(["late", "three"])(
      "otherwise puts late-binding volumes where their pod can run, whatever the movers' affinity and tolerations (%s)",
      async (what, { sandbox }) => {
        const options = restoreOptions(sandbox, saved[what], { loadAffinity: [pool("far")] });
        expectCompleted(await restore(options));
        const [copy] = Object.values(options.namespaceMapping);
        expect(await filesAtFirstStart(kube, copy)).toContain("random");
      },
    );

    test("fills a hostPath volume where its pod can run, whatever the movers' affinity", async ({ sandbox }) => {
      const path = scratchFolder();
      const namespace = await sandbox.namespace((name) => [
        ...boundClaim(name, "data", { csi: undefined, hostPath: { path } }),
        app("app", { data: onClaim("data") }, { nodeSelector: { "kubernetes.io/hostname": "node1" }, tolerations }),
      ]);
      const written = await writeFiles(kube, namespace);
      const backup = expectCompleted(await sandbox.backUp(namespace));
      await kube.delete("pods", namespace, "app");
      await kube.delete("pvc", namespace, "data");
      for (const name of ["owner", "random"]) rmSync(join(path, name));
      const restored = await backup.restore({ movers: { tolerations, loadAffinity: [pool("red")] } });
      expect(expectCompleted(restored).warnings).toEqual([]);
      expect(await filesAtFirstStart(kube, namespace)).toBe(written);
    });
  });

  test.concurrent(
    "replicas that keep apart and share a claim each get a volume where they can start",
    async ({ sandbox }) => {
      const shared = uniqueName("shared");
      const everywhere = { provisioner: "csi.lab.local", parameters: { reach: "everywhere" } };
      await kube.create(undefined, {
        apiVersion: "storage.k8s.io/v1",
        kind: "StorageClass",
        metadata: { name: shared },
        ...everywhere,
      });
      const { spec } = app("db", { own: {}, shared: onClaim("shared") });
      const set = {
        replicas: 2,
        podManagementPolicy: "Parallel",
        volumeClaimTemplates: [claim("own", { storageClassName: "lab-wait" })],
      };
      const namespace = await sandbox.namespace([
        claim("shared", { storageClassName: shared, accessModes: ["ReadWriteMany"] }),
        workload("StatefulSet", "db", set, { ...spec, volumes: spec.volumes.slice(1) }),
      ]);
      const pods = ["db-0", "db-1"];
      for (const name of pods) await writeFiles(kube, namespace, name);
      const backup = expectCompleted(await sandbox.backUp(namespace));

      // The lab has one node that runs pods, so the replicas learn to keep apart only now.
      const term = { topologyKey: zone, labelSelector: { matchLabels: { app: "db" } } };
      const apart = {
        tolerations,
        affinity: { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [term] } },
      };
      const mergePatches = [{ patchData: JSON.stringify({ spec: { template: { spec: apart } } }) }];
      const resourceModifier = {
        version: "v1",
        resourceModifierRules: [{ conditions: { groupResource: "statefulsets.apps" }, mergePatches }],
      };
      const copy = expectCompleted(await backup.copy({ resourceModifier, excludedResources: ["controllerrevisions"] }));
      expect(copy.warnings).toEqual([]);
      const nodes = await Promise.all(
        pods.map((name) => until(async () => (await kube.get("pods", copy.namespace, name)).spec.nodeName)),
      );
      expect(nodes).toContain("far");
    },
  );
});
