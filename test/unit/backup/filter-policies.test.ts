import { describe, expect, test } from "vitest";
import { resolveNamespaces } from "../../../engine/backup/namespace-lists.js";
import { resolveScope } from "../../../engine/backup/scope.js";
import { parseOptions } from "../../../engine/base/validation.js";
import { backupRecord } from "../../../engine/format/record.js";
import { recordedFilters, recordedOptions } from "../../../engine/format/recorded-filters.js";
import { backupSchema } from "../../../engine/spec/backup.js";
import { cloneSchema } from "../../../engine/spec/clone.js";
import { restoreSchema } from "../../../engine/spec/restore.js";
import { kinds } from "../../support/kinds.js";

const parse = (options) => parseOptions(backupSchema, { name: "x", store: "x", ...options });
const namespaces = Object.entries({
  gold: { tier: "gold", env: "prod" },
  "gold-dev": { tier: "gold", env: "dev" },
  tin: { tier: "tin", env: "prod" },
  bare: undefined,
  hidden: { tier: "gold", "velero.io/exclude-from-backup": "true" },
}).map(([name, labels]) => ({ metadata: { name, labels } }));

function recordOf(options) {
  const spec = parse(options);
  const facts = { uid: "1", clusterId: "c", startedAt: new Date(), status: { phase: "Completed" } };
  return JSON.parse(JSON.stringify(backupRecord(spec, { ...facts, namespaces: resolveNamespaces(spec, namespaces) })));
}

function takes(record, ref, labels) {
  const { includesNamespace, lists, objects } = resolveScope(recordedFilters(record).filters, kinds);
  const isInScope = (!ref.namespace || includesNamespace(ref.namespace)) && lists(kinds.get(ref.resource));
  return isInScope && objects.selects(ref, () => labels);
}

describe("by its record, a backup with filter policies", () => {
  const resourcePolicy = `
version: v1
namespacedFilterPolicies:
- namespaces: ["team-*"]
  resourceFilters:
  - kinds: [Secret]
    names: ["db-*", 7]
    excludedNames: [db-old]
  - kinds: [cm]
    labelSelector: {matchLabels: {keep: true}}
- namespaces: ["team-b*", "other-*"]
  resourceFilters:
  - kinds: ["*"]
    orLabelSelectors: [{matchLabels: {a: "1"}}, {matchExpressions: [{key: b, operator: Exists}]}]
- namespaces: [team-exact]
  resourceFilters:
  - kinds: [Pod]
    labelSelector: {matchLabels: {}, matchExpressions: []}
clusterScopedFilterPolicy:
  resourceFilters:
  - kinds: [StorageClass]
    names: [fast]
`;
  const app = { app: "web" };
  test.for([
    ["secrets", "team-a", "db-new", {}, true],
    ["secrets", "team-a", "7", {}, true],
    ["secrets", "team-a", "db-old", app, false],
    ["secrets", "team-a", "token", app, false],

    ["secrets", "team-gone", "db-new", {}, false],
    ["configmaps", "team-a", "x", { keep: "true" }, true],
    ["configmaps", "team-a", "x", app, false],
    ["pods", "team-a", "x", app, false],
    ["pods", "team-b", "x", { a: "1" }, false],
    ["pods", "other-1", "x", { b: "" }, true],
    ["pods", "other-1", "x", app, false],
    ["events", "other-1", "x", { a: "1" }, false],
    ["pods", "team-exact", "x", {}, true],
    ["secrets", "team-exact", "db-new", app, false],
    ["pods", "shop", "x", app, true],
    ["pods", "shop", "x", {}, false],
    ["storageclasses.storage.k8s.io", undefined, "fast", {}, true],
    ["storageclasses.storage.k8s.io", undefined, "slow", app, false],
    ["persistentvolumes", undefined, "x", app, true],
    ["persistentvolumes", undefined, "x", {}, false],
  ])("takes %s %s/%s with %j: %s", ([resource, namespace, name, labels, taken]) => {
    const record = recordOf({
      resourcePolicy,
      labelSelector: "app=web",
      excludedNamespaces: ["team-gone"],
      includedClusterScopedResources: ["*"],
      excludedNamespaceScopedResources: ["events"],
    });
    expect(takes(record, { resource, namespace, name }, labels)).toBe(taken);
  });

  test("is not known to be without one if Velero kept it in a ConfigMap", () => {
    const lacksPolicy = (spec) => recordedFilters({ metadata: {}, spec }).lacksPolicy;
    expect([{}, { resourcePolicy: { kind: "configmap", name: "p" } }].map(lacksPolicy)).toEqual([false, true]);
  });
});

test.for([
  [{}, {}, "gold gold-dev tin bare"],
  [{}, { includedNamespacesByLabel: ["tier=gold"] }, "gold gold-dev"],
  [{}, { includedNamespacesByLabel: ["tier=gold", "env in (prod)"] }, "gold gold-dev tin"],
  [{}, { includedNamespacesByLabel: ["tier=gold", "env in (prod)"], labelSelectorLogic: "AND" }, "gold"],
  [{}, { includedNamespacesByLabel: ["tier=lead"] }, ""],
  [{ includedNamespaces: ["bare"] }, { includedNamespacesByLabel: ["tier=tin"] }, "tin bare"],
  [{ includedNamespaces: ["*"] }, { includedNamespacesByLabel: ["tier=tin"] }, "gold gold-dev tin bare"],
  [{ excludedNamespaces: ["*-dev"] }, { includedNamespacesByLabel: ["tier=gold"] }, "gold"],
  [{ includedNamespaces: ["gold*"] }, { excludedNamespacesByLabel: ["env=dev"] }, "gold"],
  [{}, { excludedNamespacesByLabel: ["tier"], labelSelectorLogic: "AND" }, "bare"],
])("%j with %j takes the namespaces [%s]", ([options, includeExcludePolicy, taken]) => {
  const record = recordOf({ ...options, resourcePolicy: { includeExcludePolicy } });

  const names = namespaces.map(({ metadata }) => metadata.name);
  expect(names.filter((namespace) => takes(record, { resource: "pods", namespace, name: "x" })).join(" ")).toBe(taken);
  expect(recordedOptions(record).stated).toEqual({ includedNamespaces: [], excludedNamespaces: [], ...options });
});

const inShop = (...resourceFilters) => ({ namespacedFilterPolicies: [{ namespaces: ["shop"], resourceFilters }] });
const secrets = { kinds: ["Secret"] };

test.for([
  [inShop(), "needs at least one entry"],
  [inShop(secrets, { kinds: ["secret"] }), '"secret" has an entry already'],
  [inShop({}, { kinds: ["*"] }), '"*" has an entry already'],
  [inShop({ names: ["a"] }), "must name kinds, since the entry filters by name"],
  [inShop({ kinds: ["*", "Secret"] }), 'or be just "*"'],
  [inShop({ ...secrets, names: ["{a,b}"] }), "neither an object's name nor a glob"],
  [inShop({ ...secrets, labelSelector: "a=b", orLabelSelectors: ["c=d"] }), "cannot be combined with labelSelector"],
  [{ namespacedFilterPolicies: [1, 2].flatMap(() => inShop(secrets).namespacedFilterPolicies) }, "listed twice"],
  [{ clusterScopedFilterPolicy: { resourceFilters: [{ labelSelector: "a=b" }] } }, "must name kinds"],
  [{ includeExcludePolicy: { includedNamespacesByLabel: [""] } }, "would match every namespace"],
])("the policy %j is refused", ([resourcePolicy, message]) => expect(() => parse({ resourcePolicy })).toThrow(message));

test("a section is refused where it would have no effect", () => {
  expect(() => parse({ resourcePolicy: inShop(secrets), includedResources: ["cm"] })).toThrow("use one style");
  const ofRestore = { store: "x", resourcePolicy: "volumePolicies: []" };
  expect(() => parseOptions(restoreSchema, ofRestore)).toThrow("volumePolicies: is not an option");
  const resourcePolicy = { includeExcludePolicy: { excludedNamespacesByLabel: ["a=b"] } };
  expect(() => parseOptions(cloneSchema, { name: "x", resourcePolicy })).toThrow("by label");
});
