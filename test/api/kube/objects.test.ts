// Objects and API servers that have made backups lose data.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { forEachConcurrently } from "../../../engine/base/concurrency.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { configMap, widget, widgetCrd } from "../../support/objects.js";
import { kubeRefusal, proxyCluster } from "../../support/proxy.js";
import { backUp, codesOf } from "../../support/runs.js";
import { tarballOf, tarGz } from "../../support/tarball.js";

let kube;
beforeAll(async () => void (kube = await connect()));
afterAll(() => kube.close());

describe.concurrent("objects stay opaque", () => {
  test("64-bit integers keep their digits, also through a modifier, and a CRD made a moment ago is saved", async () => {
    const group = `${uniqueName("big")}.example.com`;
    const spec = { high: 9007199254740993n, low: -9223372036854775808n, from: [{ default: 0.1 }] };
    const source = await kube.namespace("big", [widgetCrd(group), widget(group, "one", spec)]);
    const backup = await backUp(source);
    expect(await backup.contents()).toEqual(
      expect.arrayContaining([`Widget ${source}/one`, `CustomResourceDefinition widgets.${group}`]),
    );

    const copy = uniqueName("copy");
    const resourceModifier = `version: v1
resourceModifierRules:
- conditions: {groupResource: "widgets.**", matches: [{path: /spec/high, value: "9007199254740993"}]}
  patches: [{operation: copy, from: /spec/low, path: /spec/copied}, {operation: add, path: /spec/added, value: "9223372036854775807"}]
- conditions: {groupResource: widgets.${group}}
  mergePatches: [{patchData: '{"spec": {"merged": 9007199254740995}}'}]`;
    expect(await backup.restore({ namespaceMapping: { [source]: copy }, resourceModifier })).toMatchObject({
      phase: "Completed",
    });
    expect((await kube.get(`widgets.${group}`, copy, "one")).spec).toEqual({
      ...spec,
      copied: spec.low,
      added: 9223372036854775807n,
      merged: 9007199254740995n,
    });
  });

  test("a 253-character name, awkward keys, and a backup named 1.2.3", async () => {
    const name = "n".repeat(253);
    const data = JSON.parse(
      '{"constructor": "a", "__proto__": "b", "html": "<&>\\u2028", "number": ":12345678901234567890"}',
    );
    const source = await kube.namespace("long", [configMap(name, data)]);
    const copy = uniqueName("copy");
    const result = await (await backUp(source, { name: "1.2.3" })).restore({ namespaceMapping: { [source]: copy } });
    expect(result).toMatchObject({ phase: "Completed", backupName: "1.2.3" });
    expect(Object.entries((await kube.get("cm", copy, name)).data).sort()).toEqual(Object.entries(data).sort());
  });

  test("a kind that discovery does not list yet is saved all the same", async () => {
    const group = `${uniqueName("late")}.example.com`;
    const source = await kube.namespace("late", [widgetCrd(group), widget(group, "one")]);
    const proxy = await proxyCluster(({ path }) =>
      path === `/apis/${group}/v1` ? kubeRefusal(404, "not found") : undefined,
    );
    const backup = await backUp(source, { kubeconfig: proxy.kubeconfig }).finally(proxy.stop);
    expect(await backup.contents()).toContain(`Widget ${source}/one`);
  });

  test("an archive that was altered and compressed again fails the restore before its first write", async () => {
    const source = await kube.namespace("altered", [configMap("one")]);
    const backup = await backUp(source);
    const files = [...(await tarballOf(backup))].map(([path, text]) => [path, text.replace('"value"', '"other"')]);
    writeFileSync(join(backup.store, "backups", backup.name, `${backup.name}.tar.gz`), await tarGz(files));
    const proxy = await proxyCluster();
    await expect(
      backup.restore({ kubeconfig: proxy.kubeconfig, namespaceMapping: { [source]: "never" } }).finally(proxy.stop),
    ).rejects.toThrow(/SHA-256/);
    expect(proxy.writes()).toEqual([]);
  });
});

describe("a list", () => {
  const names = Array.from({ length: 200 }, (_, index) => `item-${String(index).padStart(3, "0")}`);
  let source;
  beforeAll(async () => {
    source = await kube.namespace("pages");
    await forEachConcurrently(names, 16, (name) => kube.create(source, configMap(name)));
  });
  const isPage = ({ path }) => path === `/api/v1/namespaces/${source}/configmaps`;
  const savedNames = async (backup) =>
    [...(await tarballOf(backup)).keys()].flatMap(
      (path) => /^resources\/configmaps\/namespaces\/.*\/(item-\d+)\.json$/.exec(path)?.[1] ?? [],
    );

  async function through(intercept) {
    const proxy = await proxyCluster(intercept);
    const backup = await backUp(source, { kubeconfig: proxy.kubeconfig }).finally(proxy.stop);
    expect(backup).toMatchObject({ phase: "Completed" });
    expect(await savedNames(backup)).toEqual(names);
    expect((await backup.contents()).filter((item) => item.includes("/item-"))).toHaveLength(names.length);
    return proxy.requests;
  }

  test("is paged, once for each kind, at one version of the cluster", async () => {
    const requests = await through();
    const firstPages = requests.filter(
      ({ path, query }) => path.includes(`/namespaces/${source}/`) && !query.has("continue"),
    );
    expect(new Set(firstPages.map(({ path }) => path)).size).toBe(firstPages.length);
    expect(requests.filter(isPage).length).toBeGreaterThan(1);
    const pinned = firstPages.filter(({ path }) => !/events|leases/.test(path));
    expect([...new Set(pinned.map(({ query }) => query.get("resourceVersion")))]).toEqual([
      expect.stringMatching(/^\d+$/),
    ]);
  });

  test("has no gap or duplicate when etcd is compacted between two pages", async () => {
    let expired = false;
    let compacted = false;
    await through(async (request) => {
      if (!isPage(request) || !request.query.has("continue") || compacted) return undefined;
      compacted = true;
      const [{ metadata }] = await kube.create(source, configMap("zz-later"));
      // As the API server's own compactor does, which also tells its caches.
      const etcd = (call, body) =>
        fetch(`${process.env.LAB_ETCD_URL}/v3/kv/${call}`, { method: "POST", body: JSON.stringify(body) });
      await etcd("put", { key: btoa("compact_rev_key"), value: btoa(metadata.resourceVersion) });
      await etcd("compaction", { revision: metadata.resourceVersion, physical: true });
      return eventually(
        async () => {
          const answer = await request.forward();
          return (expired = answer.status === 410) && answer;
        },
        "the page token expires",
        45,
      );
    });
    expect(expired).toBe(true);
  });

  test("starts over when an expired token comes without a successor", async () => {
    let refusals = 0;
    await through((request) =>
      isPage(request) && request.query.has("continue") && refusals++ === 0 ? kubeRefusal(410, "too old") : undefined,
    );
    expect(refusals).toBeGreaterThan(1);
  });

  test("is asked for again when its answer is cut short, with or without a length", async () => {
    let cuts = 0;
    await through(async (request) => {
      if (!isPage(request) || !request.query.has("continue") || cuts === 2) return undefined;
      const { body } = await request.forward();
      if (cuts++ === 0) return { status: 200, headers: {}, body: body.subarray(0, 999) };
      request.response
        .writeHead(200, { "content-length": body.length })
        .write(body.subarray(0, 999), () => request.response.destroy());
      return "handled";
    });
    expect(cuts).toBe(2);
  });
});

test("an APIService whose Service is gone is named, and the backup goes on", async () => {
  const group = `${uniqueName("gone")}.example.com`;
  const source = await kube.namespace("aggregated", [configMap("one")]);
  const spec = {
    group,
    version: "v1",
    groupPriorityMinimum: 100,
    versionPriority: 1,
    insecureSkipTLSVerify: true,
    service: { namespace: source, name: "gone" },
  };
  await kube.create(undefined, {
    apiVersion: "apiregistration.k8s.io/v1",
    kind: "APIService",
    metadata: { name: `v1.${group}` },
    spec,
  });
  try {
    await eventually(async () => JSON.stringify(await kube.cluster.api.json({ path: "/apis" })).includes(group));
    const backup = await backUp(source);
    expect(backup).toMatchObject({
      phase: "PartiallyFailed",
      errors: [{ code: "api-unavailable", message: expect.stringContaining(group) }],
    });
    expect(await backup.contents()).toContain(`ConfigMap ${source}/one`);
    const excluded = await backUp(source, { excludedResources: [`*.${group}`] });
    expect([excluded.phase, ...codesOf(excluded.warnings)]).toEqual(["Completed", "api-unavailable"]);
    expect(
      JSON.parse(readFileSync(join(backup.store, "backups", backup.name, "velero-backup.json"), "utf8")).status.errors,
    ).toBe(1);
  } finally {
    await kube.delete("apiservices", undefined, `v1.${group}`);
  }
});
