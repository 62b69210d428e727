import { describe, expect, test, vi } from "vitest";
import { Item } from "../../../engine/backup/item.js";
import { postHooks, preHooks } from "../../../engine/backup/steps/hooks.js";
import { volume } from "../../../engine/backup/steps/volume.js";
import { write } from "../../../engine/backup/steps/write.js";
import { Journal } from "../../../engine/base/journal.js";
import { CommandError } from "../../../engine/kube/exec.js";
import { VolumeProtector } from "../../../engine/volumes/protector.js";
import { claimed } from "../volumes/source-volumes.js";

// Exec needs a kubelet, which the node tier's tests have.
vi.mock("../../../engine/kube/exec.js", async (original) => ({
  ...(await original()),
  runInPod: async (cluster, _pod, { command: [name] }) => cluster.exec(name),
}));

vi.mock("../../../engine/volumes/methods/files/live-copy.js", () => ({
  checkCanCopyLive() {},
  copyLive: (copier, source) => copier.copy(source),
}));

const hostPath = claimed({ hostPath: { path: "/srv" } });
const files = { repository: "shop", snapshotId: "k1" };

function setting({ pre = [], post = [], capture } = {}) {
  const [log, written, journal, signal] = [[], [], new Journal(), new AbortController().signal];
  const cluster = {
    exec(name) {
      log.push(name);
      if (/^(bad|lost)/.test(name)) throw new CommandError("it failed", "", name.startsWith("lost"));
    },
    get: async ({ plural }) => ({ pods: { ...hostPath.users[0].pod, readAgain: true }, leases: cluster.lease })[plural],
    ensure: async (_kind, lease) => (log.push("locked"), (cluster.lease = lease)),
    delete: async () => log.push("unlocked"),
    api: {},
    forCleanup: () => cluster,
  };
  const ledger = {
    runId: "ours",
    expect: async (undo) => (log.push(`recorded ${undo.type}`), undo),
    drop: async (undo) => log.push(`dropped ${undo.type}`),
  };
  const copier = {
    movers: { storageClasses: async () => undefined },
    hasBegun: () => false,
    copy: async ({ name, users }) => (log.push(`copied ${name} of ${users.length}`), { files }),
  };
  const owner = { name: "nightly", uid: "u", engineNamespace: "lifeboat" };
  const protector = new VolumeProtector({
    run: { journal, signal },
    capture: { snapshotVolumes: true, ...capture },
    backup: owner,
    copier,
  });
  const hooks = (list) =>
    list.map((name) => ({ exec: { command: [name], onError: name.endsWith("?") ? "Continue" : undefined } }));
  const run = {
    ...{ cluster, journal, signal, reserved: new Set(), spec: {} },
    matchers: { hooks: () => [{ spec: { pre: hooks(pre), post: hooks(post) } }], volumes: () => [] },
    reader: { list: async () => [hostPath.users[0].pod], get: async () => hostPath.volume },
    volumeWork: { ledger, protector, owner },
    findings: { volumes: [], hooks: { attempted: 0, failed: 0 } },
    write: async ({ ref, json }) => void written.push({ resource: ref.resource, ...JSON.parse(json) }),
  };
  const item = (resource, object) => {
    const metadata = { ...object.metadata, uid: resource === "pods" ? undefined : "c" };
    const json = Buffer.from(JSON.stringify({ ...object, metadata }));
    return new Item({ resource, namespace: "shop", name: metadata.name }, { apiVersion: "v1", plural: resource }, json);
  };
  const items = [item("pods", hostPath.users[0].pod), item("persistentvolumeclaims", hostPath.claim)];
  const block = { added: [], thaws: [], freezes: [], gone: new Set() };
  return { log, written, run, items, block, take: (step) => step.run(items, block, run) };
}

describe("pre hooks", () => {
  test("run in order once their undoing is recorded, and the items are then read again", async () => {
    const { take, log, items, block } = setting({ pre: ["flush", "freeze"], post: ["thaw"] });
    await take(preHooks);
    expect(log).toEqual(["recorded hook-lock", "locked", "recorded thaw", "flush", "freeze"]);
    expect([items[0].object.readAgain, block.spoiled]).toEqual([true, undefined]);
  });

  test("stop at a failure, which spoils the block, unless it may fail", async () => {
    const { take, log, block, run } = setting({ pre: ["bad?", "bad", "never"] });
    await take(preHooks);
    expect(log).toEqual(["locked", "bad?", "bad"]);
    expect(block).toMatchObject({ unquiesced: true, spoiled: "a pre hook of pod app failed" });
    expect(run.findings.hooks).toEqual({ attempted: 2, failed: 2 });
  });
});

describe("post hooks", () => {
  test.for([
    ["all run, once, whatever becomes of one", "bad", ["bad", "thaw", "dropped thaw"]],
    ["stay on record if the pod could not be reached", "lost", ["lost", "thaw"]],
  ])("%s", async ([, first, expected]) => {
    const { take, log } = setting({ pre: ["freeze"], post: [first, "thaw"] });
    await take(preHooks);
    log.length = 0;
    await take(postHooks);
    await take(postHooks);
    expect(log).toEqual([...expected, "unlocked", "dropped hook-lock"]);
  });

  test("are left alone once another run has taken the pod over, which fails the block", async () => {
    const { take, log, run, block } = setting({ pre: ["freeze"], post: ["thaw"] });
    await take(preHooks);
    run.cluster.lease.spec.holderIdentity = "theirs";
    log.length = 0;
    await take(postHooks);
    expect([log, block.thawedEarly]).toEqual([["dropped hook-lock"], expect.stringContaining("another run took over")]);
  });
});

describe("volume", () => {
  const outcome = async ({ items }) => (await items[1].pendingVolumes[0]()).saved;

  test("saves each claim with what is known of its pods", async () => {
    const set = setting();
    await set.take(volume);
    expect(set.log).toEqual(["copied data of 1"]);
    expect(await outcome(set)).toMatchObject({ claim: "data", volume: "pv-1", verdict: "files", moved: true });
  });

  const asking = (type) => ({ resourcePolicy: { volumePolicies: [{ conditions: {}, action: { type } }] } });
  test.for([
    ["in a spoiled block", undefined, "a hook failed", /a hook failed/],
    ["that no plugin confirms", asking("custom"), undefined, /none saved it/],
    ["whose policy asks for a snapshot that nothing can take", asking("snapshot"), undefined, /nothing can take one/],
  ])("fails a claim %s", async ([, capture, spoiled, reason]) => {
    const set = setting({ capture });
    set.block.spoiled = spoiled;
    await set.take(volume);
    expect(await outcome(set)).toMatchObject({ verdict: "unprotected", reason: expect.stringMatching(reason) });
    expect([set.log, set.run.journal.phase]).toEqual([[], "PartiallyFailed"]);
  });
});

test("write waits for the volumes, and adds the objects through which Velero finds them", async () => {
  const { take, items, written, run } = setting();
  const saved = { namespace: "shop", claim: "data", verdict: "csi-snapshot", files: { ...files, fromSnapshot: true } };
  items[1].pendingVolumes = [async () => ({ saved, objects: [] })];
  await take(write);
  expect(run.findings.volumes).toEqual([saved]);
  const [upload, , claim] = written;
  expect(upload).toMatchObject({
    resource: "datauploads.velero.io",
    spec: { sourcePVC: "data" },
    status: { snapshotID: "k1" },
  });
  expect(claim.metadata.annotations).toEqual({ "velero.io/data-upload-name": `lifeboat/${upload.metadata.name}` });
});
