import { writeFileSync } from "node:fs";
import { kubectl } from "../kubectl.js";
import type { Workspace } from "../workspace.js";
import { containerdSocket } from "./containerd.js";
import { dnsAddress, kubeletRoot, labNode, zoneLabel } from "./identity.js";

const configuration = {
  apiVersion: "kubelet.config.k8s.io/v1beta1",
  kind: "KubeletConfiguration",
  address: labNode.address,
  authentication: { anonymous: { enabled: true }, webhook: { enabled: false } },
  authorization: { mode: "AlwaysAllow" },
  containerRuntimeEndpoint: `unix://${containerdSocket}`,
  volumePluginDir: `${kubeletRoot}/flex-volumes`,
  // The machine is not the kubelet's to manage.
  cgroupDriver: "cgroupfs",
  cgroupsPerQOS: false,
  enforceNodeAllocatable: [],
  failCgroupV1: false,
  failSwapOn: false,
  oomScoreAdj: 0,
  makeIPTablesUtilChains: false,
  resolvConf: "",
  clusterDNS: [dnsAddress],
  clusterDomain: "cluster.local",
  evictionHard: { "memory.available": "1Mi", "nodefs.available": "0%", "imagefs.available": "0%" },
  // An image that was collected could not be pulled again.
  imageGCHighThresholdPercent: 100,
};

/** Starts the kubelet, and waits until its node takes pods. */
export async function startKubelet(workspace: Workspace, kubeconfig: string): Promise<void> {
  writeFileSync(workspace.path("kubelet.json"), JSON.stringify(configuration));
  const kubelet = workspace.start("kubelet", [
    "--config=kubelet.json",
    `--kubeconfig=${kubeconfig}`,
    `--root-dir=${kubeletRoot}`,
    `--hostname-override=${labNode.name}`,
    `--node-ip=${labNode.address}`,
    `--node-labels=${zoneLabel}=${labNode.zone}`,
  ]);
  const readyAndTaints = 'jsonpath={.status.conditions[?(@.type=="Ready")].status}{.spec.taints}';
  await kubelet.until(async () => (await kubectl(["get", "node", labNode.name, "-o", readyAndTaints])) === "True");
}
