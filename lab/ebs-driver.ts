import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { ensurePrograms } from "./build.js";
import { startSidecars, startSnapshotController } from "./csi/storage.js";
import type { Workspace } from "./workspace.js";

export interface EbsDriverSettings {
  kubeconfig: string;
  clusterName: string;
  region: string;
  /** A stand-in for EC2. */
  endpoint: string;
  /** How long the sidecars wait for the driver's answer. */
  timeout: string;
}

/** Starts the controller of AWS's EBS CSI driver behind the stock sidecars. It attaches and mounts nothing. */
export async function startEbsDriver(workspace: Workspace, settings: EbsDriverSettings): Promise<void> {
  const { kubeconfig, clusterName, region, endpoint, timeout } = settings;
  const bin = ensurePrograms(["ebs-csi-driver", "snapshot-controller", "csi-snapshotter", "csi-provisioner"]);
  workspace.env.PATH = [workspace.env.PATH, bin].join(delimiter);
  const socket = workspace.path("ebs.sock");
  const flags = [
    `--endpoint=unix://${socket}`,
    `--kubeconfig=${kubeconfig}`,
    `--k8s-tag-cluster-id=${clusterName}`,
    "--batching=true",
  ];
  // With a region and credentials it has nothing to ask of the instance's metadata, and that is turned off besides.
  const driver = workspace.start(join(bin, "ebs-csi-driver"), ["controller", ...flags], {
    AWS_REGION: region,
    AWS_EC2_ENDPOINT: endpoint,
    AWS_ENDPOINT_URL: endpoint,
    AWS_ACCESS_KEY_ID: "lab",
    AWS_SECRET_ACCESS_KEY: "lab",
    AWS_EC2_METADATA_DISABLED: "true",
  });
  await driver.until(() => existsSync(socket));
  await startSnapshotController(workspace, kubeconfig);
  startSidecars(workspace, kubeconfig, socket, `--timeout=${timeout}`);
}
