import { ensureModuleFile } from "../build.js";
import { createObjects, kubectl } from "../kubectl.js";
import { labNode } from "../node/identity.js";
import type { Daemon, Workspace } from "../workspace.js";
import { driverName, driverSocket, startDriver } from "./driver.js";

const storageClass = {
  apiVersion: "storage.k8s.io/v1",
  kind: "StorageClass",
  provisioner: driverName,
  reclaimPolicy: "Delete",
};

const driverAndClasses = [
  {
    apiVersion: "storage.k8s.io/v1",
    kind: "CSIDriver",
    metadata: { name: driverName },
    spec: { attachRequired: false, fsGroupPolicy: "File" },
  },
  {
    ...storageClass,
    metadata: { name: "lab", annotations: { "storageclass.kubernetes.io/is-default-class": "true" } },
    volumeBindingMode: "Immediate",
  },
  { ...storageClass, metadata: { name: "lab-wait" }, volumeBindingMode: "WaitForFirstConsumer" },
  {
    apiVersion: "snapshot.storage.k8s.io/v1",
    kind: "VolumeSnapshotClass",
    metadata: { name: "lab", annotations: { "snapshot.storage.kubernetes.io/is-default-class": "true" } },
    driver: driverName,
    deletionPolicy: "Delete",
  },
];

/** The files that define the snapshot API, at the version of the snapshot controller. */
export function ensureSnapshotCrds(): string[] {
  const client = "github.com/kubernetes-csi/external-snapshotter/client/v8";
  return ["snapshot", "groupsnapshot"].flatMap((api) =>
    ["classes", "contents", "s"].map((ending) =>
      ensureModuleFile("csi-snapshotter", client, `config/crd/${api}.storage.k8s.io_volume${api}${ending}.yaml`),
    ),
  );
}

/** Starts the CSI driver behind the stock sidecars, creates its classes, and returns the folder with its data. */
export async function startStorage(workspace: Workspace, kubeconfig: string): Promise<string> {
  const folder = workspace.path("csi");
  await startDriver(folder);
  const provisioner = await shareStorage(workspace, kubeconfig);
  const drivers = ["get", "csinode", labNode.name, "-o", "jsonpath={.spec.drivers[*].name}"];
  await provisioner.until(async () => (await kubectl(drivers)) === driverName);
  return folder;
}

/** Lets a cluster make volumes and snapshots with the driver that is running, and returns its provisioner. */
export async function shareStorage(workspace: Workspace, kubeconfig: string): Promise<Daemon> {
  const there = `--kubeconfig=${kubeconfig}`;
  const crds = ensureSnapshotCrds().map((path) => `--filename=${path}`);
  await kubectl([there, "create", "--validate=false", ...crds]);
  await kubectl([there, "wait", "--for=condition=Established", ...crds]);

  const client = [there, "--kube-api-qps=200", "--kube-api-burst=200", "--retry-interval-max=5s"];
  const sidecar = [...client, `--csi-address=${driverSocket}`];
  const groups = "--feature-gates=CSIVolumeGroupSnapshot=true";
  workspace.start("snapshot-controller", [...client, groups]);
  workspace.start("csi-snapshotter", [...sidecar, groups]);
  // A claim that binds at once gets the real node's zone, whatever other Node objects a test has made.
  const topology = ["--immediate-topology=false", "--strict-topology"];
  // The provisioner prefers the variable to its flag.
  const provisioner = workspace.start("csi-provisioner", [...sidecar, ...topology], { KUBECONFIG: kubeconfig });
  await createObjects(driverAndClasses, [there]);
  return provisioner;
}
