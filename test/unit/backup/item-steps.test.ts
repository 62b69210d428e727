import { describe, expect, test } from "vitest";
import { builtInActions } from "../../../engine/backup/actions/index.js";
import { planBlocks } from "../../../engine/backup/blocks.js";
import { Item } from "../../../engine/backup/item.js";
import { resolveScope } from "../../../engine/backup/scope.js";
import { itemSteps, saveBlock } from "../../../engine/backup/steps/index.js";
import { Journal } from "../../../engine/base/journal.js";
import { RefSet } from "../../../engine/base/ref-set.js";
import { ItemSet } from "../../../engine/format/item-set.js";
import { actionMatcher } from "../../../engine/plugins/action-match.js";
import { kinds } from "../../support/kinds.js";

function runWith(spec = {}, actions = []) {
  const written = [];
  return {
    written,
    spec,
    survey: { kinds, scope: resolveScope(spec, kinds), doomed: new Set(["going"]) },
    listed: new ItemSet(),
    listedAs: new Map(),
    reader: { get: async ({ name, namespace }) => ({ apiVersion: "v1", metadata: { name, namespace } }) },
    graph: { isInUse: () => false, follow: async () => [] },
    matchers: { actions: actionMatcher(actions, kinds) },
    journal: new Journal(),
    signal: new AbortController().signal,
    taken: new RefSet(),
    reserved: new RefSet(),
    findings: { leftOut: [], volumes: [], hooks: { attempted: 0, failed: 0 } },
    write: async (file) => void written.push(file),
  };
}

function item(resource, namespace, metadata = {}, { preferred = true, spell = JSON.stringify, ...fields } = {}) {
  const { name = "one" } = metadata;
  const json = spell({ apiVersion: "v1", metadata: { name, namespace, ...metadata }, ...fields });
  return new Item({ resource, namespace, name }, kinds.get(resource), Buffer.from(json), preferred);
}

async function step(name, items, run) {
  const block = { added: [], thaws: [] };
  await itemSteps.find((each) => each.name === name).run(items, block, run);
  return { block, kept: items.map(({ dropped }) => !dropped) };
}

test("the steps have this order", () => {
  expect(itemSteps.map(({ name }) => name)).toEqual([
    "excluded namespace",
    "deleted namespace",
    "excluded scope",
    "excluded resource",
    "repository password",
    "exclude label",
    "terminating",
    "already saved",
    "pre hooks",
    "item actions",
    "volume",
    "post hooks",
    "write",
  ]);
});

describe("alone, the step", () => {
  const excluded = (value) => ({ labels: { "velero.io/exclude-from-backup": value } });
  test.each([
    [
      "excluded namespace",
      { includedNamespaces: ["a"] },
      [item("pods", "a"), item("pods", "b"), item("namespaces", undefined, { name: "b" }), item("persistentvolumes")],
      [true, false, false, true],
    ],
    [
      "excluded scope",
      { includeClusterResources: false },
      [item("persistentvolumes"), item("namespaces"), item("pods", "a")],
      [false, true, true],
    ],
    [
      "deleted namespace",
      {},
      [item("pods", "going"), item("pods", "a"), item("persistentvolumes")],
      [false, true, true],
    ],
    ["excluded resource", { excludedResources: ["po"] }, [item("pods", "a"), item("secrets", "a")], [false, true]],
    [
      "exclude label",
      {},
      [
        item("pods", "a", excluded("true")),
        item("pods", "b", excluded("false")),

        item("pods", "c", excluded("true"), { spell: (object) => JSON.stringify(object).replace("/", "\\/") }),
        item("pods", "d", { annotations: excluded("true").labels }),
      ],
      [false, true, false, true],
    ],
    [
      "repository password",
      {},
      [item("secrets", "a", { name: "velero-repo-credentials" }), item("secrets", "a")],
      [false, true],
    ],
    [
      "terminating",
      {},
      [
        item("pods", "a", { deletionTimestamp: "2026-01-01T00:00:00Z" }),
        item("pods", "b"),
        item("pods", "c", {}, { spec: { deletionTimestamp: "2026-01-01T00:00:00Z" } }),
      ],
      [false, true, true],
    ],
    [
      "already saved",
      {},
      [item("pods", "a"), item("pods", "a"), item("pods", "a", {}, { preferred: false })],
      [true, false, true],
    ],
  ])("%s keeps only what it should", async (name, spec, items, kept) => {
    expect((await step(name, items, runWith(spec))).kept).toEqual(kept);
  });

  test("item actions changes the item, and adds what it asks for and its namespace, once", async () => {
    const execute = (object) => ({
      item: { ...object, changed: true },
      additionalItems: [{ resource: "secret", namespace: "a", name: "key" }],
    });
    const items = [item("pods", "a"), item("pods", "a", { name: "two" }), item("configmaps", "a")];
    const { block } = await step(
      "item actions",
      items,
      runWith({}, [{ name: "x", appliesTo: { includedResources: ["pods"] }, execute }]),
    );
    expect(items.map((one) => JSON.parse(one.content()).changed)).toEqual([true, true, undefined]);
    expect(block.added.map(({ ref }) => `${ref.resource} ${ref.name}`)).toEqual(["secrets key", "namespaces a"]);
  });

  test("item actions keeps the server's bytes of an item that only brings others along", async () => {
    const spell = (object) => JSON.stringify(object, null, 1);
    const spec = { volumes: [{ name: "data", persistentVolumeClaim: { claimName: "data" } }] };
    const [run, pod] = [runWith({}, builtInActions(new Set())), item("pods", "a", {}, { spec, spell })];
    const before = pod.content().toString();
    const asked = [];
    run.reader.get = async ({ name }) => void asked.push(name);
    await step("item actions", [pod], run);
    expect([asked, pod.content().toString()]).toEqual([["data", "a"], before]);
  });

  test("item actions drops an item that an action renames", async () => {
    const run = runWith({}, [{ name: "rename", execute: (object) => void (object.metadata.name = "other") }]);
    expect((await step("item actions", [item("pods", "a")], run)).kept).toEqual([false]);
    expect(run.journal.errors).toMatchObject([{ code: "action-failed" }]);
  });

  test("write stores the item, but none that a restore would refuse", async () => {
    const [run, deep] = [runWith(), item("pods", "b")];
    deep.edit().spec = JSON.parse("[".repeat(600) + "]".repeat(600));
    await step("write", [item("pods", "a"), deep], run);
    expect(run.written.map(({ version, json }) => [version, JSON.parse(json).metadata.namespace])).toEqual([
      ["v1", "a"],
    ]);
    expect(run.journal.errors).toMatchObject([{ code: "item-too-large" }]);
  });
});

test("only items without relations, plugin actions or a given order are saved in batches, of bounded size", async () => {
  const run = runWith({ orderedResources: { secrets: "a/first" } });
  run.matchers.relations = () => [{ related: () => [{ resource: "secrets", namespace: "a", name: "related" }] }];
  const names = { pods: ["pod"], configmaps: ["x", "y"], secrets: ["first", "related", "s1", "s2", "s3"] };
  for (const [resource, some] of Object.entries(names))
    for (const name of some) run.listed.add({ resource, namespace: "a", name }, Buffer.alloc(200_000));
  const plan = await planBlocks(run, {
    hasRelations: (resource) => resource === "pods",
    hasPluginActions: (resource) => resource === "configmaps",
  });
  run.listed.close();
  expect(
    [plan.ordered, plan.others, plan.batches].map((all) => all.map((refs) => refs.map(({ name }) => name))),
  ).toEqual([[["first"]], [["pod", "related"], ["x"], ["y"]], [["s1", "s2"], ["s3"]]]);
  expect(run.reserved.size).toBe(8);
});

describe("a block", () => {
  const recording = (log, name, effect = () => undefined) => ({
    name,
    run(items, block) {
      for (const one of items) log.push(`${name} ${one.ref.name}`);
      effect(items, block);
    },
  });

  test("goes through each step as a whole, and added items catch up", async () => {
    const log = [];
    const adds = (items, block) => items[0].ref.name === "a" && block.added.push(item("pods", "x", { name: "added" }));
    const drops = (items) => items.forEach((one) => (one.dropped = one.ref.name === "b"));
    const start = ["a", "b"].map((name) => item("pods", "x", { name }));
    await saveBlock(start, runWith(), [
      recording(log, "screen", drops),
      recording(log, "act", adds),
      recording(log, "write"),
    ]);
    expect(log).toEqual(["screen a", "screen b", "act a", "screen added", "act added", "write a", "write added"]);
  });

  test("is thawed when a later step throws", async () => {
    const log = [];
    const freezes = recording([], "freeze", (_items, block) => block.thaws.push(async () => void log.push("thawed")));
    const fails = { name: "volume", run: () => Promise.reject(new Error("no snapshot")) };
    await expect(saveBlock([item("pods", "a")], runWith(), [freezes, fails])).rejects.toThrow("no snapshot");
    expect(log).toEqual(["thawed"]);
  });
});
