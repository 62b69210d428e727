// What a restore changes on request: status, classes, images, versions, and modifiers.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { planRestore } from "../../../engine/index.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { claim, configMap, crdVersion, image, widget, widgetCrd, workload } from "../../support/objects.js";
import { proxyCluster } from "../../support/proxy.js";
import { backUp, codesOf, lifeboat, run, scratchFile } from "../../support/runs.js";

const [group, plainGroup] = [`${uniqueName("status")}.example.com`, `${uniqueName("plain")}.example.com`];
const newClass = uniqueName("fast");
let kube, source, backup;

beforeAll(async () => {
  kube = await connect();
  const containers = [
    {
      name: "main",
      image,
      env: [
        { name: "A", value: "1" },
        { name: "B", value: "2" },
      ],
    },
    { name: "side", image },
  ];
  source = await kube.namespace("changes", [
    widgetCrd(group, {
      versions: [crdVersion("v1", { subresources: { status: {} } }), crdVersion("v1beta1", { storage: false })],
    }),
    widgetCrd(plainGroup, { versions: [crdVersion("v1")] }),
    {
      apiVersion: "storage.k8s.io/v1",
      kind: "StorageClass",
      metadata: { name: newClass },
      provisioner: "nothing.example.com",
    },
    widget(group, "plain"),
    widget(group, "asks", {}, { annotations: { "velero.io/restore-status": "true" } }),
    widget(group, "declines", {}, { annotations: { "velero.io/restore-status": "false" } }),
    { ...widget(plainGroup, "workflow"), status: { done: true } },
    claim("data", { storageClassName: "slow" }),
    workload("Deployment", "web", { replicas: 1 }, { containers }),
    workload("StatefulSet", "db", {
      replicas: 0,
      volumeClaimTemplates: [{ metadata: { name: "data" }, spec: claim("data", { storageClassName: "slow" }).spec }],
    }),
  ]);
  for (const name of ["plain", "asks", "declines"])
    await kube.patch(`widgets.${group}`, source, name, { status: { ready: true } }, "status");
  await eventually(async () => (await kube.names("pods", source)).length === 1);
  backup = await backUp(source, { allApiVersions: true });
});
afterAll(() => kube.close());

async function copyWith(options) {
  const copy = uniqueName("copy");
  expect(await backup.restore({ namespaceMapping: { [source]: copy }, ...options })).toMatchObject({
    phase: "Completed",
    errors: [],
  });
  return copy;
}

describe.concurrent("a restore", () => {
  test("brings status back by option or annotation, and always where it is ordinary data", async () => {
    const withStatus = async (copy) =>
      (await kube.list(`widgets.${group}`, copy))
        .filter(({ status }) => status?.ready)
        .map(({ metadata }) => metadata.name);
    const unasked = await copyWith();
    expect(await withStatus(unasked)).toEqual(["asks"]);
    expect((await kube.get(`widgets.${plainGroup}`, unasked, "workflow")).status).toEqual({ done: true });
    expect(await withStatus(await copyWith({ restoreStatus: { includedResources: [`widgets.${group}`] } }))).toEqual([
      "asks",
      "plain",
    ]);
  });

  async function expectMapped(copy) {
    expect((await kube.get("pvc", copy, "data")).spec.storageClassName).toBe(newClass);
    expect((await kube.get("sts", copy, "db")).spec.volumeClaimTemplates[0].spec.storageClassName).toBe(newClass);
    expect((await kube.get("deploy", copy, "web")).spec.template.spec.containers[1].image).toBe(
      "mirror.local/busybox:1",
    );
    expect((await kube.list("pods", copy)).map(({ spec }) => spec.containers[0].image)).toEqual([
      "mirror.local/busybox:1",
    ]);
  }

  test("maps storage classes and images, by option", async () => {
    await expectMapped(
      await copyWith({ storageClassMapping: { slow: newClass }, imageMapping: { "lab.local/": "mirror.local/" } }),
    );
  });

  test("and by Velero's ConfigMaps", async () => {
    const settings = (action, data) =>
      configMap(action, data, {
        labels: { "velero.io/plugin-config": "", [`velero.io/${action}`]: "RestoreItemAction" },
      });
    const engineNamespace = await kube.namespace("engine", [
      settings("change-storage-class", { slow: newClass }),
      settings("change-image-name", { one: "lab.local,mirror.local" }),
    ]);
    await expectMapped(await copyWith({ engineNamespace }));
  });

  test("refuses to map to a class that does not exist", async () => {
    const plan = await planRestore({
      store: backup.store,
      backupName: backup.name,
      storageClassMapping: { slow: "absent" },
    });
    expect(codesOf(plan.errors)).toEqual(["storage-class-missing", "storage-class-missing"]);
  });

  test("writes the API version that the user prefers", async () => {
    const proxy = await proxyCluster();
    await copyWith({
      kubeconfig: proxy.kubeconfig,
      apiVersionPriority: { [`widgets.${group}`]: ["v9", "v1beta1"] },
      labelSelector: "!app",
    }).finally(proxy.stop);
    expect(
      proxy
        .writes()
        .filter(({ method, path }) => method === "POST" && path.includes(group))
        .map(({ path }) => path.split("/")[3]),
    ).toEqual(["v1beta1", "v1beta1", "v1beta1"]);
  });

  test("applies a strategic patch as the API server would, and leaves new pods to the changed controller", async () => {
    const patch = {
      spec: {
        template: {
          spec: {
            containers: [
              { name: "side", $patch: "delete" },
              {
                name: "main",
                env: [
                  { name: "C", value: "3" },
                  { name: "B", value: "two" },
                ],
              },
            ],
          },
        },
      },
    };
    const file = scratchFile(
      "modifiers.yaml",
      `version: v1
resourceModifierRules:
- conditions: {groupResource: deployments.apps, namespaces: [${source}]}
  strategicPatches: [{patchData: '${JSON.stringify(patch)}'}]`,
    );
    const copy = uniqueName("copy");
    const flags = [
      "--store",
      backup.store,
      "--from-backup",
      backup.name,
      "--namespace-mappings",
      `${source}:${copy}`,
      "--resource-modifiers",
      file,
    ];
    expect(await lifeboat(["restore", "create", ...flags])).toMatchObject({ code: 0 });
    const reference = await run("kubectl", [
      "patch",
      "deploy/web",
      "-n",
      source,
      "--dry-run=server",
      "-o",
      "json",
      "-p",
      JSON.stringify(patch),
    ]);
    const { containers } = JSON.parse(reference.stdout).spec.template.spec;
    expect((await kube.get("deploy", copy, "web")).spec.template.spec.containers).toEqual(containers);
    const pods = await eventually(async () =>
      (await kube.list("pods", copy)).length > 0 ? kube.list("pods", copy) : undefined,
    );
    expect(pods.map(({ spec }) => spec.containers.length)).toEqual([1]);
  });

  test("refuses an object that a modifier cannot be applied to, and names a rule that matches nothing", async () => {
    const resourceModifierRules = [
      {
        conditions: { groupResource: "persistentvolumeclaims" },
        patches: [{ operation: "remove", path: "/spec/absent" }],
      },
      { conditions: { groupResource: "deployment.apps" }, mergePatches: [{ patchData: {} }] },
      { conditions: { groupResource: `widgets.${plainGroup}` }, strategicPatches: [{ patchData: {} }] },
    ];
    const plan = await planRestore({
      store: backup.store,
      backupName: backup.name,
      resourceModifier: { resourceModifierRules },
    });
    expect(plan.items.filter(({ action }) => action === "refuse").map(({ name }) => name)).toEqual([
      "data",
      "workflow",
    ]);
    expect(plan.warnings).toMatchObject([{ message: "modifier rule 2 matches no object" }]);
  });
});
