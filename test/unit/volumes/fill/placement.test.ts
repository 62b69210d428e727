import { describe, expect, test } from "vitest";
import { NodeChooser } from "../../../../engine/volumes/fill/node-choice.js";
import { sizeFor } from "../../../../engine/volumes/fill/target.js";
import { wherePodRuns } from "../../../../engine/volumes/movers/placement.js";

const node = (name, zone, memory = "8Gi") => ({
  metadata: { name, labels: { host: name, zone } },
  status: { conditions: [{ type: "Ready", status: "True" }], allocatable: { memory } },
});
const nodes = [node("a1", "a"), node("a2", "a"), node("b1", "b", "64Gi")];
const pod = (app, spec = {}) => ({ namespace: "shop", labels: { app }, spec });
const term = (app, topologyKey) => ({ topologyKey, labelSelector: { matchLabels: { app } } });
const rule = (kind, ...terms) => ({ affinity: { [kind]: { requiredDuringSchedulingIgnoredDuringExecution: terms } } });
const inZone = (zone) => ({
  spec: {
    nodeAffinity: {
      required: { nodeSelectorTerms: [{ matchExpressions: [{ key: "zone", operator: "In", values: [zone] }] }] },
    },
  },
});

/** The node of each of `pods`, whose volumes are all placed at once. One that is a compromise is marked. */
async function place(
  pods,
  { running = [], unplaced = [], fixed = [], classes = [], sharers = [], requests = [] } = {},
) {
  const listed = running.map(({ namespace, labels, spec }) => ({ metadata: { namespace, labels }, spec }));
  const run = {
    movers: { nodes: async () => nodes },
    cluster: { list: async ({ plural }) => (plural === "pods" ? listed : []) },
  };
  const chooser = new NodeChooser(run, unplaced);
  const choices = pods.map((one) =>
    chooser.choose({ requests, consumers: [one, ...sharers], fixed }, wherePodRuns(one.spec), classes),
  );
  return (await Promise.all(choices)).map(
    (choice) => `${choice.nodes[0]?.metadata.name}${choice.isCompromise ? "!" : ""}`,
  );
}

describe("a volume's node", () => {
  const apart = pod("db", rule("podAntiAffinity", term("db", "zone")));
  const spread = pod("db", {
    topologySpreadConstraints: [{ ...term("db", "zone"), maxSkew: 1, whenUnsatisfiable: "DoNotSchedule" }],
  });
  const onB = { nodeSelector: { zone: "b" } };
  const plain = [pod("db")];

  test.for([
    ["keeps replicas apart", [apart, apart], {}, ["a1", "b1"]],
    ["says when they cannot all be", [apart, apart, apart], {}, ["a1", "b1", "a2!"]],
    ["keeps away from a replica that runs", [apart], { running: [pod("db", { nodeName: "a2" })] }, ["b1"]],
    [
      "but not from one of another namespace",
      [apart],
      { running: [{ ...pod("db", { nodeName: "a2" }), namespace: "x" }] },
      ["a1"],
    ],
    [
      "heeds a running pod's rule against it",
      plain,
      { running: [pod("web", { nodeName: "a1", ...rule("podAntiAffinity", term("db", "host")) })] },
      ["a2"],
    ],
    ["spreads", [spread, spread, spread, spread], {}, ["a1", "b1", "a2", "b1"]],
    [
      "follows a pod that is still to come",
      [pod("db", rule("podAffinity", term("web", "host")))],
      { unplaced: [pod("web", onB)] },
      ["b1"],
    ],
    ["is the one that the pod names", [pod("db", { nodeName: "a2" })], {}, ["a2"]],
    ["is large enough", [pod("db", { containers: [{ resources: { requests: { memory: "32Gi" } } }] })], {}, ["b1"]],
    ["reaches the pod's other volumes", plain, { fixed: [inZone("b")] }, ["b1"]],
    [
      "suits the class",
      plain,
      { classes: [{ allowedTopologies: [{ matchLabelExpressions: [{ key: "zone", values: ["b"] }] }] }] },
      ["b1"],
    ],
    ["suits the pods that share the claim", plain, { sharers: [pod("job", onB)] }, ["b1"]],
    [
      "is in its old zone if nothing speaks against that",
      plain,
      { requests: [{ saved: {}, savedVolume: inZone("b") }] },
      ["b1"],
    ],
  ])("%s", async ([, pods, setting, expected]) => expect(await place(pods, setting)).toEqual(expected));
});

const [Mi, Gi] = [2 ** 20, 2 ** 30];
test.for([
  ["files that fit", "1Gi", { bytes: 900 * Mi, diskBytes: 910 * Mi }, true, "1Gi"],
  ["more than the capacity", "10Mi", { bytes: 40 * Mi, diskBytes: 40 * Mi }, true, "56Mi"],
  ["many small files", "10Mi", { bytes: Mi, diskBytes: 40 * Mi }, true, "56Mi"],
  ["holes", "1Gi", { bytes: 500 * Gi, diskBytes: Mi }, true, "1Gi"],
  ["holes that are written out", "10Mi", { bytes: 40 * Mi, diskBytes: Mi }, false, "56Mi"],
  ["Velero's files", "10Mi", { bytes: 40 * Mi }, true, "56Mi"],
  ["an older backup's holes", "20Gi", { bytes: 500 * Gi }, true, "20Gi"],
])("the size for %s", ([, storage, files, sparse, expected]) => {
  const request = {
    claim: { spec: { resources: { requests: { storage } } } },
    saved: { files },
    savedVolume: { spec: { capacity: { storage } } },
  };
  expect(sizeFor(request, sparse)).toBe(expected);
});
