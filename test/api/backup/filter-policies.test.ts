import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { clone, diffBackup, prune } from "../../../engine/index.js";
import { connect, uniqueName } from "../../support/kube.js";
import { boundClaim, configMap, pod, secret, workload } from "../../support/objects.js";
import { backUp, codesOf, lifeboat, scratchFile, scratchFolder } from "../../support/runs.js";

const tier = uniqueName("tier");
let kube, shop;

beforeAll(async () => {
  kube = await connect();
  const volumes = [
    { name: "settings", configMap: { name: "settings" } },
    ...["db-new", "db-old"].map((name) => ({ name, secret: { secretName: name } })),
  ];
  shop = await kube.namespace("shop", (namespace) => [
    ...["settings", "spare"].map((name) => configMap(name)),
    ...["db-new", "db-old", "token"].map((name) => secret(name)),
    workload("Deployment", "web", { replicas: 0 }, { volumes }),
    ...boundClaim(namespace, "data"),
    pod("user", { volumes: [{ name: "data", persistentVolumeClaim: { claimName: "data" } }] }),
  ]);
});
afterAll(() => kube.close());

const policy = (...resourceFilters) => ({ namespacedFilterPolicies: [{ namespaces: [shop], resourceFilters }] });
const deployments = { kinds: ["Deployment"] };
const newSecrets = { kinds: ["Secret"], names: ["db-*"], excludedNames: ["*-old"] };
const cases = [
  ["only the listed kinds and names", [deployments, newSecrets], ["db-new", "web"]],
  [
    "what a selector passed over and is used",
    [deployments, { kinds: ["cm"], labelSelector: "a=b" }],
    ["settings", "web"],
  ],
  ["a pod's claim, although its kind is not listed", [{ kinds: ["Pod"] }], ["data", "user"]],
  ["no claim that is left out by name", [{ kinds: ["Pod"] }, { kinds: ["pvc"], excludedNames: ["data"] }], ["user"]],
];
// A pod's account comes along in a restore.
const sorted = (names) => names.filter((name) => name !== "default").sort();

describe.concurrent("a filter policy", () => {
  test.for(cases)("saves %s, and is the user's choice", async ([, filters, names]) => {
    const backup = await backUp(shop, { resourcePolicy: policy(...filters), snapshotVolumes: false });
    expect(backup).toMatchObject({ phase: "Completed", warnings: [] });
    expect(sorted((await backup.contents()).flatMap((item) => item.split(`${shop}/`)[1] ?? []))).toEqual(names);
    const { changes } = await diffBackup({ store: backup.store, name: backup.name });
    expect(changes.filter(({ change }) => change !== "changed")).toEqual([]);
  });

  test.for(cases)("restores %s", async ([, filters, names]) => {
    const { store, name } = await backUp(shop, { snapshotVolumes: false });
    const file = scratchFile("policy.json", JSON.stringify(policy(...filters)));
    const flags = `--from-backup ${name} --namespace-mappings ${shop}:${uniqueName("copy")} --dry-run -o json`;
    const { stdout } = await lifeboat([
      "restore",
      "create",
      ...flags.split(" "),
      "--store",
      store,
      "--resource-policies",
      file,
    ]);
    const { items, errors } = JSON.parse(stdout);
    expect([sorted(items.flatMap((item) => (item.namespace ? item.name : []))), errors]).toEqual([names, []]);
  });

  test("narrows a clone", async () => {
    const copy = uniqueName("copy");
    await clone({ name: copy, namespaceMapping: { [shop]: copy }, resourcePolicy: policy(newSecrets) });
    expect([await kube.names("secrets", copy), await kube.names("deploy", copy)]).toEqual([["db-new"], []]);
  });

  test("that names the wrong thing says so", async () => {
    const namespacedFilterPolicies = [
      { namespaces: [shop], resourceFilters: [newSecrets, { kinds: ["Deploymnet", "StorageClass"] }] },
      { namespaces: [`${shop}-typo`], resourceFilters: [deployments] },
    ];
    const { errors, warnings } = await backUp(shop, { resourcePolicy: { namespacedFilterPolicies } });
    expect(errors).toMatchObject([{ code: "resource-unknown", remedy: "Did you mean Deployment?" }]);
    expect(codesOf(warnings)).toEqual(["policy-unused", "policy-unused"]);
  });
});

test("namespaces are chosen by label, and their backups stay of one kind while labels change", async () => {
  const [gold, dev] = [
    await kube.namespace("gold", [], { tier }),
    await kube.namespace("dev", [], { tier, env: "dev" }),
  ];
  const includeExcludePolicy = { includedNamespacesByLabel: [`tier=${tier}`], excludedNamespacesByLabel: ["env=dev"] };
  const store = scratchFolder();
  const namespacesIn = async (name) => {
    const backup = await backUp([], { store, name, resourcePolicy: { includeExcludePolicy } });
    expect(backup).toMatchObject({ phase: "Completed", warnings: [] });
    return (await backup.contents()).filter((item) => !item.includes("/")).sort();
  };
  expect(await namespacesIn("first")).toEqual([`Namespace ${gold}`]);
  await kube.patch("ns", undefined, dev, { metadata: { labels: { env: null } } });
  expect(await namespacesIn("second")).toEqual([`Namespace ${dev}`, `Namespace ${gold}`]);
  expect((await prune({ store, retention: { last: 1 } })).deleted).toEqual(["first"]);
});
