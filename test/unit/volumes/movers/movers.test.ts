import { setImmediate as turn, setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { moverSettingsSchema } from "../../../../engine/spec/movers.js";
import { workloadIdentity } from "../../../../engine/store/azure/workload-identity.js";
import { chooseTarget } from "../../../../engine/volumes/fill/target.js";
import { progressIn } from "../../../../engine/volumes/kopia/output.js";
import { keeperConflict } from "../../../../engine/volumes/kopia/repositories.js";
import { nodePathOf } from "../../../../engine/volumes/methods/files/node-path.js";
import { endingOf, followMover } from "../../../../engine/volumes/movers/mover-pod.js";
import { Movers } from "../../../../engine/volumes/movers/movers.js";
import {
  anywhere,
  both,
  byLoadAffinity,
  deadAffinities,
  fittingNodes,
  onNode,
  wherePodRuns,
} from "../../../../engine/volumes/movers/placement.js";
import { Slots } from "../../../../engine/volumes/movers/slots.js";

const node = (name, labels = {}, { taints, ready = "True" } = {}) => ({
  metadata: { name, labels },
  spec: { taints },
  status: { conditions: [{ type: "Ready", status: ready }] },
});
const pool = (name, more) => ({ nodeSelector: { matchLabels: { pool: name } }, ...more });

describe("placement", () => {
  const nodes = [
    node("red", { pool: "red", cores: "8" }),
    node("blue", { pool: "blue" }),
    node("reserved", { pool: "blue" }, { taints: [{ key: "db", value: "yes", effect: "NoSchedule" }] }),
    node("down", { pool: "red" }, { ready: "Unknown" }),
    node("windows", { "kubernetes.io/os": "windows" }),
  ];
  const settings = { loadAffinity: [pool("red"), pool("blue", { storageClass: "fast" }), pool("blue")] };
  const large = { nodeSelectorTerms: [{ matchExpressions: [{ key: "cores", operator: "Gt", values: ["4"] }] }] };

  test.for([
    ["anywhere", anywhere, ["red", "blue"]],
    ["by the class's entry", byLoadAffinity(settings, "fast"), ["blue"]],
    ["by the first general entry", byLoadAffinity(settings, "slow"), ["red"]],
    ["on a tainted node that has the data", onNode("reserved"), ["reserved"]],
    ["on a node that is down", onNode("down"), []],
    ["by two constraints that disagree", both(onNode("red"), byLoadAffinity(settings, "fast")), []],
    [
      "like a pod that tolerates",
      wherePodRuns({ nodeSelector: { pool: "blue" }, tolerations: [{ key: "db", value: "yes" }] }),
      ["blue", "reserved"],
    ],
    [
      "like a pod with an affinity",
      wherePodRuns({ affinity: { nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: large } } }),
      ["red"],
    ],
  ])("%s", ([, placement, names]) => {
    expect(fittingNodes(nodes, placement).map(({ metadata }) => metadata.name)).toEqual(names);
  });

  test("gives a mover its own tolerations, unless it stands in for a pod", async () => {
    const movers = new Movers({ access: { movers: { tolerations: [{ operator: "Exists" }] } } });
    expect(fittingNodes(nodes, await movers.placed(anywhere))).toHaveLength(3);
    expect(fittingNodes(nodes, await movers.placed(both(anywhere, wherePodRuns({}))))).toHaveLength(2);
  });

  test("explains the entries that can never apply", () => {
    expect(deadAffinities(settings, ["slow"])).toEqual([
      expect.stringMatching(/\[1\].*no storage class fast/),
      expect.stringMatching(/\[2\].*\[0\]/),
    ]);
  });
});

describe("slots", () => {
  const nodes = [node("small", { pool: "small" }), node("large")];

  async function start(loadConcurrency, candidates, count) {
    const [slots, running] = [new Slots({ loadConcurrency }), []];
    for (let index = 0; index < count; index++)
      void slots.use(candidates, (slot) => new Promise((finish) => running.push({ ...slot, finish })));
    await turn();
    return running;
  }

  test("admit each node's limit, and another mover when one ends", async () => {
    const perNodeConfig = [pool("small", { number: 5 }), pool("small", { number: 1 })];
    const running = await start({ globalConfig: 2, perNodeConfig }, nodes, 5);
    expect(running.map(({ number, nodes: names }) => `${number} ${names}`)).toEqual([
      "0 small,large",
      "0 small,large",
      "1 large",
    ]);
    running[0].finish();
    await turn();
    expect(running.map(({ number }) => number)).toEqual([0, 0, 1, 0]);
  });

  test("admit four to a node by default, and no more in all than the queue's length", async () => {
    expect(await start(undefined, [nodes[0]], 9)).toHaveLength(4);
    expect(await start({ prepareQueueLength: 3 }, nodes, 9)).toHaveLength(3);
  });

  test("go first to lower ranks that ask a little later, where those would fill them", async () => {
    const orderWith = async (globalConfig) => {
      const [slots, order] = [new Slots({ loadConcurrency: { globalConfig } }), []];
      const use = (rank) => slots.use([nodes[0]], async () => order.push(rank), rank);
      const large = slots.giveWay([nodes[0]], 2).then(() => use(2));
      await sleep(10);
      await Promise.all([use(0), use(1), large]);
      return order;
    };
    expect(await orderWith(2)).toEqual([0, 1, 2]);
    expect(await orderWith(3)).toEqual([2, 0, 1]);
  });

  test("are not kept for a lower rank that never asks", async () => {
    await expect(new Slots({}).giveWay([nodes[0]], 9)).resolves.toBeUndefined();
  });
});

test("settings are refused with their line", () => {
  const text = '{\n"loadConcurrency": {"globalConfig": 2},\n"loadAfinity": []\n}';
  expect(moverSettingsSchema.safeParse(text).error.message).toMatch(/line 3: .*loadAfinity/);
});

test("a volume is read where the kubelet keeps it", () => {
  const pod = { metadata: { uid: "u" } };
  const bound = (spec) => nodePathOf(pod, { name: "data" }, { metadata: { name: "pv" }, spec }, { kubeletRoot: "/k" });
  expect(bound({ awsElasticBlockStore: {} })).toBe("/k/pods/u/volumes/kubernetes.io~csi/pv/mount");
  expect(bound({ nfs: {} })).toBe("/k/pods/u/volumes/kubernetes.io~nfs/pv");
  expect(bound({ hostPath: { path: "/srv" } })).toBe("/srv");
  expect(() => bound({ flexVolume: {} })).toThrow(/flexVolume/);
});

test.for([
  ["- 2 hashing, 0 hashed (106.2 MB), 0 cached (0 B), uploaded 75.7 MB, estimating...", undefined],
  [
    "/ 2 hashing, 2 hashed (271.3 MB), 1 cached (1 KB), uploaded 237.3 MB, estimated 600 MB (45.2%) 1s left",
    271_301_000,
  ],
  ["Processed 1 (292.1 MB) of 6 (600 MB) 190.5 MB/s (48.7%) remaining 1s.", 292_100_000],
])("kopia's progress %j is read", ([line, done]) => {
  expect(progressIn(`lifeboat-progress:  ${line}\n`)).toEqual(done && { done, total: 600_000_000 });
});

test("encrypted backups share a repository only with each other, or under the user's password", () => {
  const usable = (secrecy) => ["plain", "sealed", "given", "default"].filter((one) => !keeperConflict(one, secrecy));
  expect(usable("sealed")).toEqual(["sealed", "given"]);
  expect(usable("plain")).toEqual(["plain", "given", "default"]);
});

describe("a mover's pod", () => {
  const proxy = { name: "istio-proxy", state: { running: {} } };
  const exited = (terminated, more) => ({
    phase: "Running",
    containerStatuses: [proxy, { name: "kopia", state: { terminated } }],
    ...more,
  });

  test.for([
    ["at work", exited(undefined), undefined],
    ["done beside a sidecar", exited({ exitCode: 0 }), "done"],
    ["whose kopia failed", exited({ exitCode: 1, reason: "Error" }), "failed"],
    ["out of memory", exited({ exitCode: 137, reason: "OOMKilled" }), "stopped"],
    ["evicted", { phase: "Failed", message: "The node was low on resource: ephemeral-storage." }, "stopped"],
    [
      "preempted",
      exited({ exitCode: 143 }, { conditions: [{ type: "DisruptionTarget", message: "preempting" }] }),
      "stopped",
    ],
  ])("%s", ([, status, kind]) => expect(endingOf({ metadata: {}, status })?.kind).toBe(kind));

  function follow(refusal) {
    const pod = { metadata: { name: "pod" }, status: exited({ exitCode: 0 }) };
    const answers = { pods: [[], [pod]], events: [[{ message: refusal }]] };
    const cluster = {
      list: async ({ plural }) => answers[plural].shift(),
      get: async () => pod,
      api: { send: async () => "log" },
    };
    return followMover({ cluster, access: { csiSnapshotTimeout: "1m" } }, { namespace: "engine", name: "job" }, "");
  }

  test("is awaited through a refusal that passes, but not through one that stays", async () => {
    expect(await follow('Operation cannot be fulfilled on resourcequotas "pods"')).toBe("log");
    await expect(follow("failed quota: cpu: must specify limits.cpu")).rejects.toThrow("movers.podResources");
    await expect(follow("Job has reached the specified backoff limit")).rejects.toThrow("deleted before it started");
    await expect(follow('violates PodSecurity "baseline:latest"')).rejects.toThrow("Let privileged pods run");
  });
});

test("of several default classes a volume gets the newest, as from Kubernetes", () => {
  const marked = (name, creationTimestamp, stage = "") => ({
    metadata: {
      name,
      creationTimestamp,
      annotations: { [`storageclass.${stage}kubernetes.io/is-default-class`]: "true" },
    },
  });
  const classes = [marked("gp2", "2020-01-01T00:00:00Z"), marked("gp3", "2024-01-01T00:00:00Z", "beta.")];
  expect(chooseTarget({ claim: { spec: {} }, saved: {} }, classes).storageClass.metadata.name).toBe("gp3");
});

test.for([
  ["azure.workload.identity/client-id", "true", "true"],
  ["pulumi-lifeboat/identity", "true", "true"],
  ["eks.amazonaws.com/role-arn", "false", undefined],
])("a mover for Azure goes by its account's annotation %s", async ([annotation, hasIdentity, label]) => {
  const made = [];
  const cluster = {
    list: async () => [node("only")],
    get: async () => ({ metadata: { name: "lifeboat-mover", annotations: { [annotation]: "x" } } }),
    ensure: async (_endpoint, object) => (made.push(object) === 2 ? Promise.reject(new Error("far enough")) : object),
  };
  const ledger = { nextName: () => "mover", expect: async (undo) => undo, settle: async () => undefined };
  const access = { movers: {}, csiSnapshotTimeout: "1m", itemOperationTimeout: "1m" };
  const movers = new Movers({ cluster, ledger, access, signal: new AbortController().signal });
  const kopia = { identity: workloadIdentity, environment: async (has) => ({ hasIdentity: String(has) }) };
  const task = { script: "", mounts: [], placement: anywhere, repository: { store: { kopia } } };
  await expect(movers.execute(task)).rejects.toThrow("far enough");
  const [secret, job] = made;
  expect([secret.stringData.hasIdentity, job.spec.template.metadata.labels["azure.workload.identity/use"]]).toEqual([
    hasIdentity,
    label,
  ]);
});
