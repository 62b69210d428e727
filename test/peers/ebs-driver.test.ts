// The real controller of the EBS CSI driver, against moto, which keeps records of disks but no bytes. No cluster has a kubelet.
import { DescribeSnapshotsCommand, DescribeVolumesCommand, EC2Client } from "@aws-sdk/client-ec2";
import { afterAll, beforeAll, expect, test } from "vitest";
import { deleteBackup, verifyBackup } from "../../engine/index.js";
import { startSnapshotController } from "../../lab/csi/storage.js";
import { startEbsDriver } from "../../lab/ebs-driver.js";
import { startMoto } from "../../lab/moto.js";
import { inWorkspace } from "../../lab/workspace.js";
import { claimWhenBound } from "../node/support/apps.js";
import { addNodes } from "../node/support/nodes.js";
import { expectCompleted } from "../node/support/sandbox.js";
import { eventually, uniqueName } from "../support/kube.js";
import { claim, configMap } from "../support/objects.js";
import { backUp } from "../support/runs.js";
import { useCluster } from "./support/clusters.js";
import { slowEc2 } from "./support/slow-ec2.js";

const driver = "ebs.csi.aws.com";
const stops = [];
let moto, ec2;

beforeAll(async () => {
  moto = await inWorkspace(startMoto);
  ec2 = await slowEc2(moto.endpoint);
});
afterAll(() => Promise.all([moto?.stop(), ec2?.stop()]));

const addNode = async (kube, zone) =>
  stops.push(await addNodes(kube, { [zone]: { "topology.kubernetes.io/zone": zone } }, {}, driver));
const storage = (parameters) => [
  { apiVersion: "storage.k8s.io/v1", kind: "CSIDriver", metadata: { name: driver }, spec: {} },
  {
    apiVersion: "storage.k8s.io/v1",
    kind: "StorageClass",
    metadata: { name: "gp3" },
    provisioner: driver,
    volumeBindingMode: "WaitForFirstConsumer",
    parameters,
  },
];

const prod = useCluster(async (kube) => {
  const { kubeconfig, workspace } = kube;
  await startEbsDriver(workspace, {
    kubeconfig,
    clusterName: "prod",
    region: "us-east-1",
    endpoint: ec2.endpoint,
    timeout: "15s",
  });
  const snapshotClass = {
    apiVersion: "snapshot.storage.k8s.io/v1",
    kind: "VolumeSnapshotClass",
    metadata: { name: "ebs" },
  };
  await kube.create(undefined, [
    ...storage({ type: "gp3", encrypted: "true" }),
    { ...snapshotClass, driver, deletionPolicy: "Retain" },
  ]);
  await addNode(kube, "us-east-1a");
});
// It has no node until one is asked for.
const standby = useCluster(async (kube) => {
  await startSnapshotController(kube.workspace, kube.kubeconfig);
  await kube.create(undefined, storage({ type: "gp3", iops: "4000" }));
  await kube.create("kube-system", configMap("cluster-autoscaler-status"));
});
afterAll(() => Promise.all(stops.map((stop) => stop())));

const client = (region = "us-east-1") => new EC2Client({ region, endpoint: moto.endpoint });
const snapshots = async (region) => (await client(region).send(new DescribeSnapshotsCommand({}))).Snapshots;
const inProd = () => ({ kubeconfig: prod.kubeconfig, ebs: { endpoint: ec2.endpoint } });

async function withDisk() {
  const annotations = { "volume.kubernetes.io/selected-node": "us-east-1a" };
  const namespace = await prod.namespace("shop", [claim("data", { storageClassName: "gp3" }, { annotations })]);
  await claimWhenBound(prod, namespace);
  return namespace;
}

async function diskOf(kube, namespace, region) {
  const volume = await kube.get("pv", undefined, (await claimWhenBound(kube, namespace)).spec.volumeName);
  return (await client(region).send(new DescribeVolumesCommand({ VolumeIds: [volume.spec.csi.volumeHandle] })))
    .Volumes[0];
}

test("a snapshot outlives a throttled call, restores, and is deleted, all through the driver", async () => {
  const namespace = await withDisk();
  ec2.pendingMs = 90_000;
  const saving = backUp(namespace, inProd());
  const status = async () => (await prod.list("volumesnapshots", namespace))[0]?.status;
  await eventually(async () => (await status())?.creationTime);
  ec2.throttledUntil = Infinity;
  await eventually(async () => (await status())?.error);
  const failedAt = Date.now();
  ec2.throttledUntil = 0;
  // The driver is healthy again, and the error stays.
  await eventually(async () => Date.now() > failedAt + 35_000 && (await status()).error);
  const backup = expectCompleted(await saving);
  ec2.pendingMs = 3000;
  expect(backup).toMatchObject({ warnings: [], volumes: [{ verdict: "csi-snapshot" }] });
  const [{ SnapshotId }] = await snapshots();

  const copy = uniqueName("copy");
  expectCompleted(await backup.restore({ ...inProd(), namespaceMapping: { [namespace]: copy } }));
  const disk = await diskOf(prod, copy);
  expect(disk).toMatchObject({ SnapshotId, AvailabilityZone: "us-east-1a" });
  expect(disk.Tags.map(({ Key }) => Key)).toContain("CSIVolumeName");

  const query = { ...inProd(), store: backup.store, name: backup.name };
  expectCompleted(await verifyBackup(query));
  expect(expectCompleted(await deleteBackup(query)).warnings).toEqual([]);
  expect(await snapshots()).toEqual([]);
  expect(Math.min(...Object.values(ec2.refused))).toBeGreaterThan(0);
});

test("its snapshot restores through EC2 in another region, on a node that the restore brings", async () => {
  const namespace = await withDisk();
  const backup = expectCompleted(await backUp(namespace, inProd()));
  // The tags by which a standby's role knows it.
  expect((await snapshots())[0].Tags.map(({ Key }) => Key)).toEqual(
    expect.arrayContaining(["CSIVolumeSnapshotName", "Name", "kubernetes.io/cluster/prod"]),
  );

  const there = {
    kubeconfig: standby.kubeconfig,
    ebs: { endpoint: ec2.endpoint, region: "eu-west-1", clusterName: "standby" },
  };
  const restoring = backup.restore(there);
  await eventually(async () => (await standby.names("pods", "lifeboat")).length > 0);
  await addNode(standby, "eu-west-1b");
  expect(expectCompleted(await restoring).warnings).toEqual([]);
  const disk = await diskOf(standby, namespace, "eu-west-1");
  expect(disk).toMatchObject({ AvailabilityZone: "eu-west-1b", VolumeType: "gp3", Iops: 4000, Encrypted: true });
  expect(disk.Tags).toContainEqual({ Key: "eks:eks-cluster-name", Value: "standby" });
  expect(disk.Tags.filter(({ Key }) => Key.endsWith("/prod"))).toEqual([]);
  expect(await snapshots("eu-west-1")).toEqual([]);
  expectCompleted(await verifyBackup({ ...there, store: backup.store, name: backup.name }));
});
