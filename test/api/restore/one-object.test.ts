import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { clone, showObject } from "../../../engine/index.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { claim, configMap, image, pod, secret, service, workload } from "../../support/objects.js";
import { backUp, lifeboat, run } from "../../support/runs.js";

let kube, shop, backup;
const awkward = { on: "no", octal: "0755", time: "12:30", lines: "a \n b\n" };
beforeAll(async () => {
  kube = await connect();
  const uses = {
    serviceAccountName: "web",
    containers: [
      { name: "main", image, envFrom: [{ configMapRef: { name: "settings" } }, { secretRef: { name: "key" } }] },
    ],
    volumes: [{ name: "files", persistentVolumeClaim: { claimName: "files" } }],
  };
  const unbound = { storageClassName: "none" };
  shop = await kube.namespace("shop", [
    { apiVersion: "v1", kind: "ServiceAccount", metadata: { name: "web" } },
    ...[configMap("settings", awkward), configMap("other"), claim("files", unbound), service("web"), pod("bare")],
    secret("key", undefined, { annotations: { "example.com/original": '{"password":"hunter2"}' } }),
    workload("Deployment", "web", {}, uses),
    workload("StatefulSet", "db", { volumeClaimTemplates: [claim("data", unbound)] }),
    { ...workload("Job", "job", { selector: undefined }, { restartPolicy: "Never" }), apiVersion: "batch/v1" },
  ]);
  await eventually(async () => (await kube.names("pods", shop)).length === 4);
  backup = await backUp(shop);
});
afterAll(() => kube.close());

const written = ({ items }) =>
  items
    .filter(({ outcome }) => outcome === "created")
    .map(({ resource, name }) => `${resource} ${name}`)
    .sort();
const ofWeb = [
  "configmaps settings",
  "deployments.apps web",
  "persistentvolumeclaims files",
  "secrets key",
  "serviceaccounts web",
];

describe("includedObjects", () => {
  test.each([
    [["deploy/web"], ofWeb],
    [
      ["sts/db", "ConfigMap/other"],
      ["configmaps other", "persistentvolumeclaims data-db-0", "statefulsets.apps db"],
    ],
  ])("restores and clones %s with what that needs", async (includedObjects, expected) => {
    const restored = await backup.restore({
      includedObjects,
      namespaceMapping: { [shop]: await kube.namespace("copy") },
    });
    expect([written(restored), restored.errors]).toEqual([expected, []]);
    const name = uniqueName("copy");
    const cloned = await clone({ name, includedObjects, namespaceMapping: { [shop]: name } });
    expect([written(cloned), cloned.errors]).toEqual([[...expected, `namespaces ${name}`].sort(), []]);
  });

  test("leaves what a named workload needs as it is, if that exists", async () => {
    await kube.patch("secrets", shop, "key", { stringData: { added: "since" } });
    await kube.delete("sa", shop, "web");
    const result = await backup.restore({ includedObjects: [`${shop}/deploy/web`], existingResourcePolicy: "update" });
    expect([written(result), result.warnings, result.counts.updated]).toEqual([["serviceaccounts web"], [], 0]);
  });

  test("saves a workload with its pods and what it needs, and nothing else", async () => {
    const small = await backUp([], { includedObjects: [`${shop}/deploy/web`] });
    expect(small.errors).toEqual([]);
    expect(
      (await small.contents())
        .map((each) => each.split(" ")[0])
        .sort()
        .join(),
    ).toBe("ConfigMap,Deployment,Namespace,PersistentVolumeClaim,Pod,ReplicaSet,Secret,ServiceAccount");
  });

  test.each([
    ["cm/setings", "cm/settings?"],
    ["deplyo/web", "deploy/web?"],
    ["elsewhere/cm/settings", "cm/settings?"],
    ["secret/other", "configmaps/other?"],
  ])("%s is an error that suggests the nearest", async (name, suggestion) => {
    const errors = [{ code: "object-missing", remedy: `Did you mean ${shop}/${suggestion}` }];
    expect(await backup.restore({ includedObjects: [name] })).toMatchObject({ phase: "PartiallyFailed", errors });
    expect(await backUp(shop, { includedObjects: [name] })).toMatchObject({ phase: "PartiallyFailed", errors });
  });
});

describe("backup show", () => {
  const show = (object, ...flags) =>
    lifeboat(["backup", "show", backup.name, object, "--store", backup.store, ...flags]);
  const apply = (namespace, text) => run("kubectl", ["apply", "-f", "-"], { input: text.replaceAll(shop, namespace) });

  test("prints what kubectl applies, beside the original too", async () => {
    const copy = await kube.namespace("copy");
    for (const object of [`${shop}/cm/settings`, "svc/web", "job/job", "po/bare"])
      expect(await apply(copy, (await show(object)).stdout), object).toMatchObject({ code: 0, stderr: "" });
    expect((await kube.get("cm", copy, "settings")).data).toEqual(awkward);
    const saved = await showObject({ store: backup.store, name: backup.name, object: "deploy/web" });
    expect(JSON.parse((await show("Deployment/web", "-o", "json")).stdout)).toEqual(saved);
    expect([Object.keys(saved.metadata).sort(), saved.status]).toEqual([["name", "namespace"], undefined]);
  });

  test("gives a Secret's values only on request, and without them nothing that could be applied", async () => {
    const copy = await kube.namespace("copy");
    const { stdout } = await show("secret/key");
    expect(stdout).not.toMatch(new RegExp(`hunter2|${btoa("hunter2")}`));
    expect((await apply(copy, stdout)).code).toBe(1);
    await apply(copy, (await show("secret/key", "--show-secrets")).stdout);
    expect((await kube.get("secrets", copy, "key")).data).toEqual({ password: btoa("hunter2") });
  });

  test("fails for an object that the backup lacks", async () => {
    expect(await show("cm/setings")).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringContaining("cm/settings?"),
    });
  });
});
