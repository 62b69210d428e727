// Answers that EC2 gives and that moto does not.
import { expect, onTestFinished, test } from "vitest";
import { deleteEbsSnapshot, discardTagged } from "../../../../engine/volumes/methods/ebs/disposal.js";
import { byWayOfEc2 } from "../../../../engine/volumes/methods/ebs/driver-snapshot.js";
import { restoreEbsDisk } from "../../../../engine/volumes/methods/ebs/restore.js";
import { takeEbsSnapshot } from "../../../../engine/volumes/methods/ebs/snapshot.js";
import { ebsSnapshotState } from "../../../../engine/volumes/methods/ebs/snapshot-state.js";
import { entryTag } from "../../../../engine/volumes/methods/ebs/tags.js";
import { startProxy } from "../../../support/proxy.js";

function xml(value) {
  if (Array.isArray(value)) return value.map((item) => xml({ item })).join("");
  if (typeof value !== "object") return value;
  return Object.entries(value)
    .map(([name, child]) => `<${name}>${xml(child)}</${name}>`)
    .join("");
}
const tagSet = (tags) => Object.entries(tags).map(([key, value]) => ({ key, value }));
const snapshot = (fields) => ({ snapshotSet: [{ snapshotId: "snap-1", status: "completed", ...fields }] });
const disk = (fields) => ({ volumeSet: [{ volumeId: "vol-1", status: "available", ...fields }] });
const saved = { snapshotId: "snap-1", region: "us-east-1", type: "io2", iops: 500 };
const wanted = { zone: "us-east-1a", tags: {}, shared: false };

const usual = {
  DescribeVolumes: [disk()],
  DescribeSnapshots: [snapshot()],
  CreateSnapshot: [{ snapshotId: "snap-1" }],
  CopySnapshot: [{ snapshotId: "snap-copy" }],
  CreateVolume: [{ volumeId: "vol-1" }],
  DeleteVolume: [{}],
  DeleteSnapshot: [{}],
};

/** A run whose EC2 gives each action's answers in turn, the last for ever. A text is an error's code. */
async function runAgainst(answers, settings = {}) {
  const calls = [];
  const sent = (action) => calls.filter(({ Action }) => Action === action);
  const server = await startProxy("http://127.0.0.1", ({ body }) => {
    const call = Object.fromEntries(new URLSearchParams(String(body)));
    const turns = answers[call.Action] ?? usual[call.Action];
    const answer = turns[sent(call.Action).length] ?? turns.at(-1);
    calls.push(call);
    return typeof answer === "string"
      ? { status: 400, body: xml({ Response: { Errors: { Error: { Code: answer, Message: "no" } } } }) }
      : { status: 200, body: xml({ [`${call.Action}Response`]: answer }) };
  });
  onTestFinished(server.stop);
  const ebs = { endpoint: server.url, credentials: { accessKeyId: "id", secretAccessKey: "secret" }, clusterName: "b" };
  const access = { ebs, csiSnapshotTimeout: "1m", itemOperationTimeout: "1m", ...settings };
  const ledger = { nextName: (purpose) => purpose, expect: async (undo) => undo, settle: async () => undefined };
  return { run: { access, ledger, signal: new AbortController().signal }, access, sent };
}

/** A cluster that holds these objects, by their plural. */
const clusterWith = (objects) => ({
  list: async ({ plural }) => objects[plural] ?? [],
  get: async ({ plural }) => objects[plural]?.[0],
});

const take = (run) => takeEbsSnapshot(run, { volumeId: "vol-1", zone: "us-east-1a" }, "pv", { name: "nightly" });

test("a snapshot waits for its volume's turn, and for EC2 to admit that it exists", async () => {
  const { run, sent } = await runAgainst({
    CreateSnapshot: ["SnapshotCreationPerVolumeRateExceeded", "ConcurrentSnapshotLimitExceeded", { snapshotId: "s" }],
    DescribeSnapshots: ["InvalidSnapshot.NotFound", snapshot({ status: "pending" }), snapshot()],
  });
  expect(await (await take(run))()).toMatchObject({ snapshotId: "s" });
  expect([sent("CreateSnapshot").length, sent("DescribeSnapshots").length]).toEqual([3, 3]);
});

test.each([
  ["SnapshotCreationPerVolumeRateExceeded", /RateExceeded.*Try again later/],
  ["SnapshotLimitExceeded", /quota/],
  ["UnauthorizedOperation", /their rights/],
  [{}, /names nothing/],
])("a snapshot that only ever gets %j fails with its remedy", async (answer, text) => {
  const { run } = await runAgainst({ CreateSnapshot: [answer] }, { csiSnapshotTimeout: "1s" });
  await expect(take(run)).rejects.toThrow(text);
});

test.each([
  [{ storageTier: "archive" }, "archived", "restore-snapshot-tier"],
  [{ status: "recoverable" }, "in the Recycle Bin", "restore-snapshot-from-recycle-bin"],
])("a snapshot with %j neither verifies nor keeps a restore waiting", async (fields, state, remedy) => {
  const { run, access } = await runAgainst({ DescribeSnapshots: [snapshot(fields)] });
  expect(await ebsSnapshotState(access, saved)).toBe(state);
  await expect(restoreEbsDisk(run, saved, wanted)).rejects.toThrow(remedy);
});

test("a copy waits for a free place, and its volume is asked for under one token", async () => {
  const { run, sent } = await runAgainst({
    DescribeSnapshots: [snapshot({ encrypted: true, kmsKeyId: "key-of-the-other-region" })],
    CopySnapshot: ["ResourceLimitExceeded", { snapshotId: "snap-copy" }],
    CreateVolume: ["InsufficientVolumeCapacity", { volumeId: "vol-1" }],
  });
  await restoreEbsDisk(run, saved, { ...wanted, zone: "eu-west-1a" });
  const request = { SnapshotId: "snap-copy", ClientToken: "disk", Encrypted: "true" };
  expect(sent("CreateVolume")).toMatchObject([request, request]);
  expect(JSON.stringify([sent("CopySnapshot"), sent("CreateVolume")])).not.toMatch(/KmsKeyId|MultiAttach/);
});

test("a shared disk can be shared again, and is its new cluster's however many tags it had", async () => {
  const many = Object.fromEntries(Array.from({ length: 49 }, (_, index) => [`t${index}`, "x"]));
  const tags = tagSet({ ...many, "ebs.csi.aws.com/cluster-name": "a" });
  const { run, sent } = await runAgainst({ DescribeSnapshots: [snapshot({ tagSet: tags })] });
  await restoreEbsDisk(run, saved, { ...wanted, shared: true });
  const [request] = sent("CreateVolume");
  const keys = Object.keys(request).filter((name) => name.endsWith(".Key"));
  const given = Object.fromEntries(keys.map((name) => [request[name], request[name.replace(/Key$/, "Value")]]));
  expect([request.MultiAttachEnabled, keys.length]).toEqual(["true", 50]);
  expect(given).toMatchObject({ "eks:eks-cluster-name": "b", "ebs.csi.aws.com/cluster-name": "b" });
});

test("clean-up lets a volume finish, and passes over what is going or is not ours", async () => {
  const ours = { tagSet: tagSet({ [entryTag]: "entry" }) };
  const others = [{ volumeId: "vol-going", status: "deleting", ...ours }, { volumeId: "vol-foreign" }];
  const { access, sent } = await runAgainst({
    DescribeVolumes: [disk({ ...ours, status: "creating" }), { volumeSet: [...disk(ours).volumeSet, ...others] }],
  });
  await discardTagged(access, { name: "entry", region: "us-east-1" });
  expect([sent("DescribeVolumes").length, sent("DeleteVolume").map(({ VolumeId }) => VolumeId)]).toEqual([
    2,
    ["vol-1"],
  ]);
  expect([sent("DescribeSnapshots")[0]["Owner.1"], sent("DeleteSnapshot")]).toEqual(["self", []]);
});

test("a refusal to delete a snapshot counts only while the snapshot is there", async () => {
  const { access } = await runAgainst({
    DeleteSnapshot: ["UnauthorizedOperation"],
    DescribeSnapshots: [snapshot(), "InvalidSnapshot.NotFound"],
  });
  await expect(deleteEbsSnapshot(access, saved)).rejects.toThrow("UnauthorizedOperation");
  await expect(deleteEbsSnapshot(access, saved)).resolves.toBeUndefined();
});

test("a disk is made although EC2 forgets for a moment its snapshot, and then the disk", async () => {
  const { run, sent } = await runAgainst({
    CreateVolume: ["InvalidSnapshot.NotFound", { volumeId: "vol-1" }],
    DescribeVolumes: [disk({ status: "creating" }), "InvalidVolume.NotFound", disk()],
  });
  expect(await restoreEbsDisk(run, saved, wanted)).toMatchObject({ volumeId: "vol-1" });
  expect(sent("CreateVolume")).toHaveLength(2);
});

test("what a cancelled run has just made is deleted, although EC2's lists do not show it yet", async () => {
  const ours = snapshot({ tagSet: tagSet({ [entryTag]: "ebs" }) });
  const { run, access, sent } = await runAgainst({
    DescribeSnapshots: [{ snapshotSet: [] }, { snapshotSet: [] }, ours],
  });
  let entry;
  await take({ ...run, ledger: { ...run.ledger, expect: async (undo) => (entry = undo) } });
  await discardTagged(access, entry);
  expect(sent("DeleteSnapshot")).toMatchObject([{ SnapshotId: "snap-1" }]);
});

const [addon, auto] = ["ebs.csi.aws.com", "ebs.csi.eks.amazonaws.com"];

/** Where the snapshot that `driver` took in us-east-1a goes, in a cluster with this class's provisioner. */
async function wayOf({ driver, provisioner = driver, zone = "us-east-1b", taggedFor = "b", ebs, secrets }) {
  const { run } = await runAgainst({
    DescribeSnapshots: [snapshot({ tagSet: tagSet({ "eks:eks-cluster-name": taggedFor }) })],
  });
  Object.assign(run.access.ebs, ebs);
  const labelled = (place) => ({ metadata: { labels: { "topology.kubernetes.io/zone": place } } });
  const cluster = clusterWith({ nodes: [labelled(zone)], csidrivers: [{ metadata: { name: provisioner } }], secrets });
  const storageClass = { metadata: { name: "fast" }, provisioner, parameters: { type: "io2", iopsPerGB: "50" } };
  const request = {
    saved: { csi: { driver, snapshotHandle: "snap-1", bytes: 10 * 2 ** 30 } },
    savedVolume: { ...labelled("us-east-1a"), spec: { csi: { driver, volumeHandle: "vol-1" } } },
    claim: { spec: { storageClassName: "fast" } },
  };
  const movers = { storageClasses: async () => [storageClass] };
  return (await byWayOfEc2({ ...run, cluster, movers, journal: { note() {} } }, request))?.ebs ?? "the driver";
}

const settings = [{ data: { "settings.json": btoa(JSON.stringify({ ebs: { clusterName: "standby" } })) } }];
const nameless = { clusterName: undefined };

test.for([
  ["in its own region", { driver: addon, taggedFor: "other" }, false],
  ["in another region", { driver: addon, zone: "eu-west-1a" }, true],
  ["under the other driver", { driver: addon, provisioner: auto }, true],
  ["in Auto Mode, in a cluster of the same name", { driver: auto }, false],
  ["in Auto Mode, in a cluster of another name", { driver: auto, taggedFor: "prod" }, true],
  ["there, by the name that EksBackup left", { driver: auto, ebs: nameless, secrets: settings }, true],
  ["of another maker's driver", { driver: "other.example", zone: "eu-west-1a" }, false],
])("a CSI snapshot %s goes through EC2 only if its driver cannot use it", async ([, story, byEc2]) => {
  const disk = { snapshotId: "snap-1", zone: "us-east-1a", type: "io2", iops: 500 };
  expect(await wayOf(story)).toEqual(byEc2 ? disk : "the driver");
});

test("no disk is made that Auto Mode could never attach", async () => {
  await expect(wayOf({ driver: addon, provisioner: auto, ebs: nameless })).rejects.toThrow("--ebs-cluster-name");
});
