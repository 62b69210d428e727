import { describe, expect } from "vitest";
import { clone, describeClone } from "../../../engine/index.js";
import { unenforcedPrefix } from "../../../lab/node/network.js";
import { networkPolicy, secret, service } from "../../support/objects.js";
import { proxyCluster } from "../../support/proxy.js";
import { podWhen } from "../support/apps.js";
import { listener, reaches } from "../support/network.js";
import { expectCompleted, sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();

describe.concurrent("an isolated clone", () => {
  test("reaches its neighbour and what is allowed, and nothing else, whatever its source's policies allow", async ({
    sandbox,
  }) => {
    const { kube } = sandbox;
    const source = await sandbox.namespace([
      ...[listener("web"), listener("api"), service("api", { clusterIP: "None" })],
      networkPolicy("open", { policyTypes: ["Egress"], egress: [{}] }),
      networkPolicy("from-web", { ingress: [{ from: [{ podSelector: { matchLabels: { app: "web" } } }] }] }),
    ]);
    const mail = await sandbox.namespace([listener("mail")]);
    const outside = await sandbox.namespace([listener("partner"), listener("stranger")]);
    const addressOf = async (namespace, name) => (await podWhen(kube, namespace, name)).status.podIP;
    const [partner, stranger, api] = [
      await addressOf(outside, "partner"),
      await addressOf(outside, "stranger"),
      await addressOf(source, "api"),
    ];
    const copy = sandbox.newName();
    const isolate = { allow: [{ namespace: mail }, { cidr: `${partner}/32`, ports: [80] }] };
    const result = await clone({ name: copy, namespaceMapping: { [source]: copy }, isolate, waitForReady: true });
    expect(expectCompleted(result).warnings).toEqual([]);
    expect(await describeClone({ name: copy })).toMatchObject({ isolation: "proved" });

    for (const host of ["api", await addressOf(mail, "mail"), partner])
      await until(() => reaches(copy, "web", host), host);
    const barred = [[api], [stranger], [partner, 81]];
    const from = (namespace) => Promise.all(barred.map((to) => reaches(namespace, "web", ...to)));
    expect([await from(source), await from(copy)]).toEqual([
      [true, true, true],
      [false, false, false],
    ]);
    expect(await kube.names("netpol", copy)).toEqual(["from-web", "lifeboat-fence", "open"]);
  });

  test("fails before any workload or Secret is there if the cluster enforces nothing, and leaves no copy", async ({
    sandbox,
  }) => {
    const source = await sandbox.namespace([listener("web"), secret("payments")]);
    const copy = sandbox.newName(`${unenforcedPrefix}copy`);
    const proxy = await proxyCluster();
    const cloning = clone({
      name: copy,
      namespaceMapping: { [source]: copy },
      isolate: true,
      kubeconfig: proxy.kubeconfig,
    });
    await expect(cloning.finally(proxy.stop)).rejects.toThrow(
      /does not enforce NetworkPolicies.*The copy has been removed/,
    );
    const made = proxy.requests.filter(
      ({ method, path }) => method === "POST" && path.includes(`/namespaces/${copy}/`),
    );
    const names = made
      .map(({ body }) => JSON.parse(body).metadata.name)
      .filter((name) => !name.startsWith("lifeboat-probe-"));
    expect(names.sort()).toEqual(["default", "lifeboat-fence"]);
    expect(await sandbox.kube.get("ns", undefined, copy)).toBeUndefined();
    await expect(describeClone({ name: copy })).rejects.toThrow("there is no clone named");
  });
});
