import { expect, test } from "vitest";
import { resolveScope } from "../../../engine/backup/scope.js";
import { parseOptions } from "../../../engine/base/validation.js";
import { backupSchema } from "../../../engine/spec/backup.js";
import { kinds } from "../../support/kinds.js";

const parse = (options) => parseOptions(backupSchema, { name: "x", store: "x", ...options });
const clusterScoped = kinds.storable.filter(({ namespaced }) => !namespaced);
const names = (some) => some.map(({ plural }) => plural).join(" ");

test.each([
  ["deploy", "deployments.apps"],
  ["Deployment", "deployments.apps"],
  ["deployments.v1.apps", "deployments.apps"],
  ["deployment.example.com", "deployments.example.com"],
  ["events.events.k8s.io", "events"],
  ["pods.apps", undefined],
])("%s names %s", (typed, resource) => expect(kinds.resolve(typed)?.resource).toBe(resource));

test("a kind that two groups serve is saved once", () => {
  expect(kinds.storable.filter(({ kind }) => kind === "Event").map(({ resource }) => resource)).toEqual(["events"]);
});

const all = "namespaces persistentvolumes storageclasses";
test.each([
  [{}, all, all],
  [{ includedNamespaces: ["*"], excludedNamespaces: ["x-*"] }, all, all],
  [{ includedNamespaces: ["a"] }, "namespaces", all],
  [
    { includedNamespaces: ["a"], includeClusterResources: true, excludedResources: ["sc"] },
    "namespaces persistentvolumes",
    "namespaces persistentvolumes",
  ],
  [{ includedResources: ["pods"] }, "", "namespaces"],
  [{ includedClusterScopedResources: ["sc"] }, "namespaces storageclasses", all],
  [{ includedNamespaceScopedResources: ["pods"] }, "namespaces", all],
  [{ excludedClusterScopedResources: ["*"] }, "namespaces", "namespaces"],
  [
    {
      includedClusterScopedResources: ["pv"],
      resourcePolicy: { includeExcludePolicy: { excludedClusterScopedResources: ["pv", "sc"] } },
    },
    "namespaces persistentvolumes",
    "namespaces persistentvolumes",
  ],
])("of cluster-scoped kinds, %j lists [%s] and lets [%s] come along", (options, listed, allowed) => {
  const scope = resolveScope(parse(options), kinds);
  expect([names(clusterScoped.filter(scope.lists)), names(clusterScoped.filter(scope.allows))]).toEqual([
    listed,
    allowed,
  ]);
});

test.each([
  [{ includedNamespaces: ["**"] }, "neither a namespace name nor a glob"],
  [{ includedNamespaces: ["{a,b}"] }, "neither a namespace name nor a glob"],
  [{ includedNamespaces: ["!a"] }, "neither a namespace name nor a glob"],
  [{ excludedNamespaces: ["*"] }, "would leave out everything"],
  [{ includedResources: ["pods"], excludedResources: ["pods"] }, "is also in includedResources"],
  [{ includeClusterResources: false, excludedClusterScopedResources: ["pv"] }, "use one style"],
  [{ labelSelector: "a=b", orLabelSelectors: ["c=d"] }, "cannot be combined with labelSelector"],
  [{ labelSelector: { matchExpressions: [{ key: "a", operator: "In" }] } }, "In and NotIn need values"],
  [{ includeNamespaces: ["a"] }, "did you mean includedNamespaces?"],
  [{ store: "s3://bucket?regoin=x" }, '"regoin" is not a URL parameter'],
])("%j is refused", (options, message) => expect(() => parse(options)).toThrow(message));
