import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ensureModuleFile } from "../build.js";
import { createObjects, kubectl } from "../kubectl.js";
import { labNode } from "../node/identity.js";
import type { Daemon, Workspace } from "../workspace.js";
import { driverName, driverOf, driverSocket } from "./driver.js";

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

const downMs = 2000;
const clientFlags = ["--kube-api-qps=200", "--kube-api-burst=200", "--retry-interval-max=5s"];
const groupsFlag = "--feature-gates=CSIVolumeGroupSnapshot=true";

/**
 * Starts the CSI driver behind the stock sidecars, creates its classes, and returns the folder with its data.
 * A file named `kill` in that folder takes the driver and its sidecars down in the middle of whatever they are doing.
 * The storage keeps what it has, and the file goes once they are started again.
 */
export async function startStorage(workspace: Workspace, kubeconfig: string): Promise<string> {
  const folder = workspace.path("csi");
  const startDriver = driverOf(folder);
  let driver = await startDriver();
  let sidecars = await shareStorage(workspace, kubeconfig);
  const drivers = ["get", "csinode", labNode.name, "-o", "jsonpath={.spec.drivers[*].name}"];
  await sidecars[0].until(async () => (await kubectl(drivers)) === driverName);

  async function killOnRequest(request: string): Promise<never> {
    for (;;) {
      while (!existsSync(request)) await sleep(100, undefined, { ref: false });
      driver.forceShutdown();
      await Promise.all([...sidecars.map((sidecar) => sidecar.kill()), sleep(downMs)]);
      driver = await startDriver();
      sidecars = startSidecars(workspace, kubeconfig);
      rmSync(request, { force: true });
    }
  }
  killOnRequest(join(folder, "kill")).catch((error: Error) =>
    console.error(`the CSI driver stays down: ${error.message}`),
  );
  return folder;
}

/** Lets a cluster make volumes and snapshots with the driver that is running, and returns its sidecars. */
export async function shareStorage(workspace: Workspace, kubeconfig: string): Promise<[Daemon, Daemon]> {
  await startSnapshotController(workspace, kubeconfig);
  const sidecars = startSidecars(workspace, kubeconfig);
  await createObjects(driverAndClasses, [`--kubeconfig=${kubeconfig}`]);
  return sidecars;
}

export async function startSnapshotController(workspace: Workspace, kubeconfig: string): Promise<void> {
  const there = `--kubeconfig=${kubeconfig}`;
  const crds = ensureSnapshotCrds().map((path) => `--filename=${path}`);
  await kubectl([there, "create", "--validate=false", ...crds]);
  await kubectl([there, "wait", "--for=condition=Established", ...crds]);

  workspace.start("snapshot-controller", [there, ...clientFlags, groupsFlag]);
}

/** `more` are further flags for both. */
export function startSidecars(
  workspace: Workspace,
  kubeconfig: string,
  socket: string = driverSocket,
  ...more: string[]
): [provisioner: Daemon, snapshotter: Daemon] {
  const flags = [`--kubeconfig=${kubeconfig}`, ...clientFlags, `--csi-address=${socket}`, ...more];
  // A claim that binds at once gets the real node's zone, whatever other Node objects a test has made.
  const topology = ["--immediate-topology=false", "--strict-topology"];
  return [
    // The provisioner prefers the variable to its flag.
    workspace.start("csi-provisioner", [...flags, ...topology], { KUBECONFIG: kubeconfig }),
    workspace.start("csi-snapshotter", [...flags, groupsFlag]),
  ];
}
