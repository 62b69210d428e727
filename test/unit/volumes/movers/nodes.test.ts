// Nodes that the lab cannot have: Bottlerocket's, and those that an autoscaler has yet to add.
import { expect, test } from "vitest";
import { Journal } from "../../../../engine/base/journal.js";
import { checkMovers } from "../../../../engine/catalog/doctor/methods.js";
import { Movers } from "../../../../engine/volumes/movers/movers.js";
import { bySelector, onNode } from "../../../../engine/volumes/movers/placement.js";

const node = (osImage) => ({
  metadata: { name: "one" },
  status: { conditions: [{ type: "Ready", status: "True" }], nodeInfo: { osImage } },
});
const bottlerocket = "Bottlerocket (EKS Auto, Standard) 2026.1.1";

/** A run in a cluster that allows everything, and that rejects with the first Job that it is given. */
function runOn(nodes, movers = {}, hasKarpenter = false) {
  const cluster = {
    api: {
      json: async ({ path }) =>
        path.includes("karpenter") ? hasKarpenter || undefined : { status: { allowed: true } },
    },
    create: async () => ({ status: { allowed: true } }),
    get: async () => undefined,
    list: async ({ plural }) => (plural === "nodes" ? nodes : []),
    ensure: async (_, object) => (object.kind === "Job" ? Promise.reject(object) : object),
  };
  const access = { movers, csiSnapshotTimeout: "1m", itemOperationTimeout: "1m" };
  const ledger = { nextName: (purpose) => purpose, expect: async (undo) => undo, settle: async () => undefined };
  return { cluster, access, ledger, journal: new Journal(), signal: new AbortController().signal };
}

test.for([
  [bottlerocket, true, {}, true],
  [bottlerocket, false, {}, false],
  [bottlerocket, true, { privilegedFsBackup: false }, false],
  ["Amazon Linux 2023", true, {}, false],
])("on %s, a mover that is live: %s, with %j, is privileged: %s", async ([os, live, settings, isPrivileged]) => {
  const task = { script: "", mounts: [], placement: onNode("one"), live };
  const job = await new Movers(runOn([node(os)], settings)).execute(task).catch((refused) => refused);
  expect(job.spec.template.spec.containers[0].securityContext.privileged ?? false).toBe(isPrivileged);
});

test("doctor sees Bottlerocket, and movers that could not read there", async () => {
  const check = async (settings) => {
    const run = runOn([node(bottlerocket)], settings);
    const { summary } = await checkMovers(run, [{ verdict: "files", needsMover: true, moved: true }], { kopia: {} });
    return [summary, run.journal.errors.map(({ code }) => code)];
  };
  expect(await check({})).toEqual([expect.stringContaining("SELinux"), []]);
  expect(await check({ privilegedFsBackup: false })).toEqual([expect.anything(), ["movers-confined"]]);
});

test("a backup counts on a node only where an autoscaler can add it", async () => {
  const pool = bySelector({ matchLabels: { pool: "backup" } });
  const foresee = (placement, hasKarpenter) => new Movers(runOn([], {}, hasKarpenter)).foresee(placement);
  await expect(foresee(pool, true)).resolves.toEqual([]);
  await expect(foresee(pool, false)).rejects.toThrow("no Ready node fits");
  await expect(foresee(onNode("gone"), true)).rejects.toThrow("no Ready node fits");
});
