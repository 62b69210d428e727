// EC2 is moto, which keeps records of disks but no bytes. The clusters have Node objects and no kubelet.
import {
  CreateSnapshotCommand,
  CreateVolumeCommand,
  DescribeSnapshotsCommand,
  DescribeVolumesCommand,
  EC2Client,
} from "@aws-sdk/client-ec2";
import { afterAll, beforeAll, describe, expect } from "vitest";
import { clone, deleteBackup, restore, verifyBackup } from "../../../engine/index.js";
import { startCluster } from "../../../lab/cluster.js";
import { startMoto } from "../../../lab/moto.js";
import { startVelero } from "../../../lab/velero.js";
import { inWorkspace, Workspace } from "../../../lab/workspace.js";
import { connect } from "../../support/kube.js";
import { boundClaim } from "../../support/objects.js";
import { startProxy } from "../../support/proxy.js";
import { codesOf } from "../../support/runs.js";
import { claimWhenBound } from "../support/apps.js";
import { asArkBackup } from "../support/ark.js";
import { addNodes } from "../support/nodes.js";
import { expectCompleted, saidBy, sandboxTests, verdictsOf } from "../support/sandbox.js";
import { veleroBackup } from "../support/velero.js";

const zone = "topology.kubernetes.io/zone";
const stops = [];
let moto, home, abroad;

async function clusterIn(...zones) {
  const cluster = await inWorkspace(startCluster);
  const kube = await connect(cluster.kubeconfig);
  const removeNodes = await addNodes(kube, Object.fromEntries(zones.map((name) => [name, { [zone]: name }])));
  stops.push(() => removeNodes().finally(cluster.stop));
  return kube;
}

const test = sandboxTests(async () => ({
  kube: await connect(home.kubeconfig),
  defaults: { kubeconfig: home.kubeconfig, ebs: { endpoint: moto.endpoint } },
}));

const ec2 = (region = "us-east-1") => new EC2Client({ region, endpoint: moto.endpoint });
const tagged = (namespace) => ({ Filters: [{ Name: "tag:owner", Values: [namespace] }] });
const snapshotsOf = async (namespace) => (await ec2().send(new DescribeSnapshotsCommand(tagged(namespace)))).Snapshots;
const disksOf = async (namespace, region) =>
  (await ec2(region).send(new DescribeVolumesCommand(tagged(namespace)))).Volumes;

const sources = {
  "ebs.csi.aws.com": (id) => ({ csi: { driver: "ebs.csi.aws.com", volumeHandle: id } }),
  "ebs.csi.eks.amazonaws.com": (id) => ({ csi: { driver: "ebs.csi.eks.amazonaws.com", volumeHandle: id } }),
  "the in-tree plugin": (id, place) => ({ csi: undefined, awsElasticBlockStore: { volumeID: `aws://${place}/${id}` } }),
};
const affinity = (place) => ({
  required: { nodeSelectorTerms: [{ matchExpressions: [{ key: zone, operator: "In", values: [place] }] }] },
});
const key = "arn:aws:kms:us-east-1:123456789012:key/00000000-0000-0000-0000-000000000001";
const fast = { VolumeType: "gp3", Iops: 5000, Throughput: 400, Encrypted: true, KmsKeyId: key };

async function withDisk(sandbox, { place = "us-east-1c", source = sources["ebs.csi.aws.com"], disk = fast } = {}) {
  const namespace = await sandbox.namespace();
  const TagSpecifications = [{ ResourceType: "volume", Tags: [{ Key: "owner", Value: namespace }] }];
  const { VolumeId } = await ec2().send(
    new CreateVolumeCommand({ AvailabilityZone: place, Size: 10, ...disk, TagSpecifications }),
  );
  await home.create(
    namespace,
    boundClaim(namespace, "data", { ...source(VolumeId, place), nodeAffinity: affinity(place) }),
  );
  await volumeOf(home, namespace);
  return { namespace, VolumeId };
}

async function volumeOf(kube, namespace) {
  const { spec } = await claimWhenBound(kube, namespace);
  return kube.get("pv", undefined, spec.volumeName);
}

/** The disk behind a namespace's claim, and the volume that names it. */
async function diskOf(kube, namespace, region) {
  const volume = await volumeOf(kube, namespace);
  const VolumeIds = [/vol-\w+/.exec(JSON.stringify(volume.spec))[0]];
  return { volume, disk: (await ec2(region).send(new DescribeVolumesCommand({ VolumeIds }))).Volumes[0] };
}

/** Options that reach EC2 through a proxy, which rewrites the answers to one action. */
async function rewriting(action, rewrite) {
  const proxy = await startProxy(moto.endpoint, async ({ body, forward }) => {
    const query = new URLSearchParams(body.toString());
    if (query.get("Action") !== action || query.has("Filter.1.Name")) return undefined;
    const answer = await forward();
    return { status: answer.status, headers: { "content-type": "text/xml" }, body: rewrite(answer.body.toString()) };
  });
  stops.push(proxy.stop);
  return { ebs: { endpoint: proxy.url } };
}

describe.concurrent("an EBS snapshot", () => {
  beforeAll(async () => {
    [moto, home, abroad] = await Promise.all([
      inWorkspace(startMoto),
      clusterIn("us-east-1b", "us-east-1c"),
      clusterIn("eu-west-1a"),
    ]);
    stops.push(moto.stop);
  });

  afterAll(() => Promise.all(stops.map((stop) => stop())));

  test("takes the place of a claim's disk in a rollback, whose undo backup is of the old disk", async ({ sandbox }) => {
    const { namespace, VolumeId } = await withDisk(sandbox);
    const backup = expectCompleted(await sandbox.backUp(namespace));
    const [{ SnapshotId }] = await snapshotsOf(namespace);
    const result = expectCompleted(await backup.restore({ rollback: true }));
    expect(result).toMatchObject({ warnings: [], volumes: [{ verdict: "ebs-snapshot", overwritten: "replaced" }] });
    expect((await diskOf(home, namespace)).disk).toMatchObject({ SnapshotId, AvailabilityZone: "us-east-1c" });
    expect((await snapshotsOf(namespace)).map((snapshot) => snapshot.VolumeId)).toEqual([VolumeId, VolumeId]);
  });

  test.for(Object.keys(sources))(
    "of a volume of %s restores as it was, and goes with its backup",
    async (name, { sandbox }) => {
      const { namespace, VolumeId } = await withDisk(sandbox, { source: sources[name] });
      const backup = expectCompleted(await sandbox.backUp(namespace));
      expect(backup.volumes).toMatchObject([{ verdict: "ebs-snapshot", moved: false }]);
      const [snapshot] = await snapshotsOf(namespace);
      expect(snapshot.Tags).toContainEqual({ Key: "velero.io/backup", Value: backup.name });

      const { volume, disk } = await diskOf(home, expectCompleted(await backup.copy()).namespace);
      expect(disk).toMatchObject({ ...fast, AvailabilityZone: "us-east-1c", SnapshotId: snapshot.SnapshotId });
      expect(disk.Tags).toContainEqual({ Key: "owner", Value: namespace });
      expect(disk.VolumeId).not.toBe(VolumeId);
      expect(volume.spec).toMatchObject(JSON.parse(JSON.stringify(sources[name](disk.VolumeId, "us-east-1c"))));

      expectCompleted(await verifyBackup(backup.query));
      expect(expectCompleted(await deleteBackup(backup.query)).warnings).toEqual([]);
      expect(await snapshotsOf(namespace)).toEqual([]);
    },
  );

  test("from a zone without nodes restores in place, into one that has them", async ({ sandbox }) => {
    const { namespace } = await withDisk(sandbox, { place: "us-east-1a", disk: { VolumeType: "gp2" } });
    const backup = expectCompleted(await sandbox.backUp(namespace));
    await home.delete("pvc", namespace, "data");
    expectCompleted(await backup.restore());
    const { volume, disk } = await diskOf(home, namespace);
    expect(disk).toMatchObject({ AvailabilityZone: "us-east-1b", VolumeType: "gp2" });
    expect(volume.spec.nodeAffinity).toEqual(affinity("us-east-1b"));
  });

  test("restores into a cluster in another region, and leaves no copy there", async ({ sandbox }) => {
    const { namespace } = await withDisk(sandbox);
    const backup = expectCompleted(await sandbox.backUp(namespace, { snapshotMoveData: true }));
    expect(codesOf(backup.warnings)).toEqual(["volume-not-moved"]);
    const ebs = { endpoint: moto.endpoint, clusterName: "standby" };
    expectCompleted(await backup.restore({ kubeconfig: abroad.kubeconfig, ebs }));
    const { disk } = await diskOf(abroad, namespace, "eu-west-1");
    expect(disk).toMatchObject({ AvailabilityZone: "eu-west-1a", Iops: 5000, Encrypted: true });
    expect(disk.Tags).toContainEqual({ Key: "kubernetes.io/cluster/standby", Value: "owned" });
    expect((await ec2("eu-west-1").send(new DescribeSnapshotsCommand({}))).Snapshots).toEqual([]);
  });

  test("fills a clone with a disk that goes with its claim, and is not kept", async ({ sandbox }) => {
    const { namespace, VolumeId } = await withDisk(sandbox);
    const { store, ...access } = sandbox.access;
    const copy = sandbox.newName();
    expectCompleted(await clone({ name: copy, ...access, namespaceMapping: { [namespace]: copy } }));
    const { volume, disk } = await diskOf(home, copy);
    expect(disk.VolumeId).not.toBe(VolumeId);
    expect(volume.spec.persistentVolumeReclaimPolicy).toBe("Delete");
    expect(await snapshotsOf(namespace)).toEqual([]);
  });

  test("that stays pending and then errors is named, and removed", async ({ sandbox }) => {
    const { namespace } = await withDisk(sandbox);
    let asked = 0;
    const failing = await rewriting("DescribeSnapshots", (xml) =>
      xml.replace("completed", ++asked < 4 ? "pending" : "error"),
    );
    const backup = await sandbox.backUp(namespace, failing);
    expect([backup.phase, verdictsOf(backup)]).toEqual(["PartiallyFailed", { data: "unprotected" }]);
    expect(saidBy(backup.errors)).toMatch(/snapshot snap-\w+ failed/);
    expect(await snapshotsOf(namespace)).toEqual([]);
  });

  test("whose new volume vanishes names the key and the permission", async ({ sandbox }) => {
    const { namespace } = await withDisk(sandbox);
    const backup = expectCompleted(await sandbox.backUp(namespace));
    let asked = 0;
    const vanish = (xml) => (++asked < 3 ? xml.replace("available", "creating") : xml.replace(/<item>.*<\/item>/s, ""));
    const copy = await backup.copy(await rewriting("DescribeVolumes", vanish));
    expect(codesOf(copy.errors)).toEqual(["volume-not-filled"]);
    expect(saidBy(copy.errors)).toMatch(new RegExp(`vanished.*kms:CreateGrant.*${key}`));
    expect(await home.names("pvc", copy.namespace)).toEqual([]);
    expect(await disksOf(namespace)).toHaveLength(1);
  });

  test("that the stock Velero server took restores, and is deleted", async ({ sandbox, onTestFinished }) => {
    const workspace = new Workspace({ ...process.env, AWS_ENDPOINT_URL_EC2: moto.endpoint });
    onTestFinished(() => workspace.stop());
    await startVelero(workspace, home.kubeconfig, sandbox.access.store);
    const location = { metadata: { name: "default" }, spec: { provider: "aws", config: { region: "us-east-1" } } };
    await home.create("velero", { apiVersion: "velero.io/v1", kind: "VolumeSnapshotLocation", ...location });
    const { namespace } = await withDisk(sandbox, { disk: { VolumeType: "io1", Iops: 300 } });
    await veleroBackup(home, namespace);
    const [{ SnapshotId }] = await snapshotsOf(namespace);

    const copy = sandbox.newName();
    expectCompleted(
      await restore({ ...sandbox.access, backupName: namespace, namespaceMapping: { [namespace]: copy } }),
    );
    expect((await diskOf(home, copy)).disk).toMatchObject({ SnapshotId, VolumeType: "io1", Iops: 300 });
    expectCompleted(await deleteBackup({ ...sandbox.access, name: namespace }));
    expect(await snapshotsOf(namespace)).toEqual([]);
  });

  test("in Ark's status.volumeBackups restores", async ({ sandbox }) => {
    const { namespace, VolumeId } = await withDisk(sandbox, { disk: { VolumeType: "io1", Iops: 300 } });
    const { SnapshotId } = await ec2().send(new CreateSnapshotCommand({ VolumeId }));
    const saved = { snapshotID: SnapshotId, type: "io1", availabilityZone: "us-east-1c", iops: 300 };
    const store = asArkBackup("old", [await home.get("pvc", namespace, "data"), await volumeOf(home, namespace)], {
      [`${namespace}-data`]: saved,
    });
    const copy = sandbox.newName();
    expectCompleted(
      await restore({ ...sandbox.access, store, backupName: "old", namespaceMapping: { [namespace]: copy } }),
    );
    expect((await diskOf(home, copy)).disk).toMatchObject({ SnapshotId, VolumeType: "io1", Iops: 300 });
  });
});
