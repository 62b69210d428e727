import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { ensureOperator } from "../../../lab/operators/operator.js";
import { prometheusOperator } from "../../../lab/operators/prometheus-operator.js";
import { eventually } from "../../support/kube.js";
import { service } from "../../support/objects.js";
import { cloneBeside, running, save, useCluster } from "../support/clusters.js";
import { atRest, conditionOf, ownersIn, problemsOf, speaksOf, survey } from "../support/observe.js";

await ensureOperator(prometheusOperator);
const [home, away] = [useCluster(running(prometheusOperator)), useCluster(running(prometheusOperator))];

const servers = ["prometheuses", "alertmanagers"];
const made = ["sts", "controllerrevisions", "pods", "secrets", "cm", "svc"];
const resources = [...servers, "servicemonitors", "prometheusrules", ...made];
const custom = (kind, name, spec) => ({ apiVersion: "monitoring.coreos.com/v1", kind, metadata: { name }, spec });

async function settle(kube, namespace) {
  for (const resource of servers) {
    const isReconciled = async () => {
      const server = await kube.get(resource, namespace, "main");
      const { status, observedGeneration } = conditionOf(server, "Reconciled");
      return status === "True" && observedGeneration === server.metadata.generation;
    };
    await eventually(isReconciled, `the operator has reconciled its ${resource}`);
  }
  await eventually(async () => (await kube.names("pods", namespace)).length === 2);
  return atRest(kube, resources, namespace);
}

const contentIn = (kube, namespace) =>
  survey(kube, ["secrets", "sts"], namespace, ({ data, spec }) => data ?? spec?.template);

async function configurationIn(namespace) {
  const { data } = await home.get("secret", namespace, "prometheus-main");
  return gunzipSync(Buffer.from(data["prometheus.yaml.gz"], "base64")).toString();
}

async function monitoring(monitorSpec = () => ({})) {
  const namespace = await home.namespace("monitoring", (name) => [
    service("web", { ports: [{ name: "metrics", port: 80 }] }, { labels: { app: "web" } }),
    custom("ServiceMonitor", "scrape-web", {
      selector: { matchLabels: { app: "web" } },
      endpoints: [{ port: "metrics" }],
      ...monitorSpec(name),
    }),
    custom("PrometheusRule", "web", { groups: [{ name: "web", rules: [{ alert: "Down", expr: "up == 0" }] }] }),
    custom("Alertmanager", "main", {}),
    custom("Prometheus", "main", { serviceMonitorSelector: {}, ruleSelector: {} }),
  ]);
  const versions = await settle(home, namespace);
  expect(await configurationIn(namespace)).toContain(`serviceMonitor/${namespace}/scrape-web`);
  const [owners, content] = [await ownersIn(home, resources, namespace), await contentIn(home, namespace)];
  return { namespace, versions, owners, content };
}

// The names include the StatefulSets' revisions, so a rollout would show.
async function expectSameMonitoring(kube, { namespace, owners, content }) {
  await settle(kube, namespace);
  expect(await ownersIn(kube, resources, namespace)).toEqual(owners);
  expect(await contentIn(kube, namespace)).toEqual(content);
}

test.concurrent("restored in place, the operator takes its objects back and rolls nothing out", async () => {
  const source = await monitoring();
  const saved = await save(home, source.namespace);
  await home.delete("ns", undefined, source.namespace);
  const result = await saved.restoreInto(home);
  await expectSameMonitoring(home, source);
  expect(problemsOf(saved, result)).toEqual([]);
});

test.concurrent("so does the operator of a second cluster, and the first is left alone", async () => {
  const source = await monitoring();
  const result = await (await save(home, source.namespace)).restoreInto(away);
  await expectSameMonitoring(away, source);
  expect(await atRest(home, resources, source.namespace)).toEqual(source.versions);
  expect(problemsOf(result)).toEqual([]);
});

test.concurrent("a clone watches its own namespace, with no leftovers of the source's configuration", async () => {
  const source = await monitoring();
  const result = await cloneBeside(home, source.namespace);
  await settle(home, result.copy);
  const configuration = await configurationIn(result.copy);
  expect(configuration).toContain(`serviceMonitor/${result.copy}/scrape-web`);
  expect(configuration).not.toContain(source.namespace);
  const rules = await home.get("cm", result.copy, "prometheus-main-rulefiles-0");
  expect(Object.keys(rules.data)).toEqual([expect.stringContaining(result.copy)]);
  expect(
    Object.values(await ownersIn(home, resources, result.copy))
      .flat()
      .join(),
  ).not.toContain("absent");
  expect(await atRest(home, resources, source.namespace)).toEqual(source.versions);
  expect(problemsOf(result)).toEqual([]);
});

test.concurrent("a cloned monitor that names its namespace does not scrape the source unannounced", async () => {
  const source = await monitoring((name) => ({ namespaceSelector: { matchNames: [name] } }));
  const result = await cloneBeside(home, source.namespace);
  await settle(home, result.copy);
  const scrapesSource = (await configurationIn(result.copy)).includes(source.namespace);
  expect(!scrapesSource || speaksOf(result, "scrape-web"), problemsOf(result).join("\n")).toBe(true);
});
