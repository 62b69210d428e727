import { spawn } from "node:child_process";
import { once } from "node:events";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { verifyBackup } from "../../../engine/index.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import {
  configMap,
  ingress,
  pod,
  podTemplate,
  secret,
  service,
  widget,
  widgetCrd,
  workload,
} from "../../support/objects.js";
import { kubeRefusal, proxyCluster } from "../../support/proxy.js";
import { backUp, lifeboat, scratchFile } from "../../support/runs.js";

let kube;
beforeAll(async () => void (kube = await connect()));
afterAll(() => kube.close());

const scratchIn = (requests) => [...new Set(requests.flatMap(({ path }) => /lifeboat-drill-[\w-]+/.exec(path) ?? []))];

/** Drills through a proxy, and checks that the scratch namespaces are gone afterwards. */
async function drillThrough(intercept, { store, name }, control) {
  const proxy = await proxyCluster(intercept);
  const result = await verifyBackup({ store, name, drill: true, kubeconfig: proxy.kubeconfig }, control).catch(
    (error) => error,
  );
  proxy.stop();
  const scratch = scratchIn(proxy.requests);
  expect(scratch).toHaveLength(1);
  expect(await kube.get("ns", undefined, scratch[0])).toBeUndefined();
  return { result, writes: proxy.writes() };
}

describe.concurrent("a drill", () => {
  test("restores an application with nothing running, compares it, cleans up, and is recorded", async () => {
    const group = `${uniqueName("drill")}.example.com`;
    const jobTemplate = { spec: { template: podTemplate("report", { restartPolicy: "Never" }) } };
    const namespace = await kube.namespace("drill", [
      ...[
        configMap("settings"),
        secret("db"),
        service("web", { type: "NodePort" }),
        ingress("web", ["shop.example.com"]),
      ],
      ...[
        workload("Deployment", "web", { replicas: 2 }),
        workload("DaemonSet", "agent"),
        pod("bare"),
        widgetCrd(group),
        widget(group, "one"),
      ],
      {
        apiVersion: "batch/v1",
        kind: "CronJob",
        metadata: { name: "report" },
        spec: { schedule: "0 0 1 1 *", jobTemplate },
      },
    ]);
    await eventually(async () => (await kube.names("pods", namespace)).length === 3);
    const backup = await backUp(namespace);
    const { result, writes } = await drillThrough(undefined, backup);
    expect(result).toMatchObject({ phase: "Completed", errors: [], drill: { passed: true } });
    expect(result.drill.compared).toBeGreaterThanOrEqual(8);

    const sent = (plural) =>
      writes
        .filter(({ method, path }) => method === "POST" && path.endsWith(`/${plural}`))
        .map(({ body }) => JSON.parse(body));
    expect(sent("deployments")).toMatchObject([{ spec: { replicas: 0 } }]);
    expect(sent("cronjobs")).toMatchObject([{ spec: { suspend: true } }]);
    expect([sent("pods"), sent("ingresses"), writes.filter(({ path }) => path.includes(namespace))]).toEqual([
      [],
      [],
      [],
    ]);
    expect((await backup.describe()).lastDrill).toEqual(result.drill);
    expect((await lifeboat(["backup", "describe", backup.name, "--store", backup.store])).stdout).toMatch(
      /drill.*passed/i,
    );
    await kube.delete("crd", undefined, `widgets.${group}`, false);
  });

  test("fails, and records why, if an object is refused or comes back different", async () => {
    const backup = await backUp(await kube.namespace("drill", [configMap("altered"), secret("refused")]));
    const intercept = async ({ method, path, body, forward }) => {
      if (method !== "POST") return undefined;
      if (path.endsWith("/secrets")) return kubeRefusal(403, "secrets are forbidden here");
      if (!body.includes('"name":"altered"')) return undefined;
      const answer = await forward();
      await kube.patch("cm", scratchIn([{ path }])[0], "altered", { data: { key: "other" } });
      return answer;
    };
    const { result } = await drillThrough(intercept, backup);
    expect(result).toMatchObject({ phase: "Failed", drill: { passed: false } });
    expect((await backup.describe()).lastDrill.errors).toMatchObject([
      { object: { name: "refused" } },
      { object: { name: "altered" }, message: "it came back different in data.key" },
    ]);
  });

  test("that was killed is cleaned up by the next", async () => {
    const backup = await backUp(await kube.namespace("drill", [configMap("one")]));
    const proxy = await proxyCluster(({ method, path }) =>
      method === "POST" && path.includes("lifeboat-drill-") ? (child.kill("SIGKILL"), "handled") : undefined,
    );
    const args = ["backup", "verify", backup.name, "--store", backup.store, "--drill"];
    const kubeconfig = scratchFile("kubeconfig", JSON.stringify(proxy.kubeconfig));
    const child = spawn("lifeboat", [...args, "--kubeconfig", kubeconfig], { stdio: "ignore" });
    expect(await once(child, "exit").finally(proxy.stop)).toEqual([null, "SIGKILL"]);
    const [scratch] = scratchIn(proxy.requests);
    expect(await kube.get("ns", undefined, scratch)).toBeDefined();
    expect(await lifeboat(args)).toMatchObject({ code: 0, stdout: expect.stringContaining("a drill restored") });
    expect(await kube.get("ns", undefined, scratch)).toBeUndefined();
  });

  test("keeps a second one out, and cleans up when it is cancelled", async () => {
    const backup = await backUp(await kube.namespace("drill", [configMap("one")]));
    const controller = new AbortController();
    let second;
    const intercept = async ({ method, path }) => {
      if (method !== "POST" || !path.includes("lifeboat-drill-")) return;
      await (second ??= verifyBackup({ store: backup.store, name: backup.name, drill: true }).catch((error) => error));
      controller.abort();
    };
    const { result } = await drillThrough(intercept, backup, { signal: controller.signal });
    expect([result, await second]).toMatchObject([
      { problem: { code: "cancelled" } },
      { problem: { code: "backup-in-use" } },
    ]);
    expect((await backup.describe()).lastDrill).toBeUndefined();
  });
});

test("while an APIService is down, drills pass with a warning, and the one after its repair leaves nothing", async () => {
  const backup = await backUp(await kube.namespace("drill", [configMap("one")]));
  const query = { store: backup.store, name: backup.name, drill: true };
  const group = "down.example.com";
  const spec = { group, version: "v1", groupPriorityMinimum: 1, versionPriority: 1, insecureSkipTLSVerify: true };
  await kube.create(undefined, {
    apiVersion: "apiregistration.k8s.io/v1",
    kind: "APIService",
    metadata: { name: `v1.${group}` },
    spec: { ...spec, service: { namespace: "default", name: "absent" } },
  });
  const scratch = async () => (await kube.names("ns")).filter((name) => name.startsWith("lifeboat-drill-"));
  try {
    for (let round = 0; round < 2; round++) {
      expect(await verifyBackup(query)).toMatchObject({
        phase: "Completed",
        drill: { passed: true },
        warnings: [{ code: "cleanup-slow", message: expect.stringContaining("lifeboat-drill-") }],
      });
    }
  } finally {
    await kube.delete("apiservices", undefined, `v1.${group}`);
  }
  await eventually(async () => (await scratch()).length === 0);
  expect(await verifyBackup(query)).toMatchObject({ phase: "Completed", warnings: [] });
  expect((await kube.names("cm", "kube-system")).filter((name) => name.startsWith("lifeboat-clone-drill"))).toEqual([]);
});
