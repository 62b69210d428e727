import { startApiTier } from "../api-tier.js";
import { startStorage } from "../csi/storage.js";
import type { LabStore } from "../stores.js";
import type { Workspace } from "../workspace.js";
import { containerdSocket, startContainerd } from "./containerd.js";
import { labNode } from "./identity.js";
import { imageNames } from "./images.js";
import { startKubelet } from "./kubelet.js";
import { furnishMachine } from "./machine.js";
import { startNetwork } from "./network.js";

/** Starts the api tier plus a node with storage, and points this process's environment at them. */
export async function startNodeTier(workspace: Workspace, store?: LabStore): Promise<void> {
  furnishMachine(workspace);
  await Promise.all([startApiTier(workspace, { host: labNode.address, port: 443 }, store), startContainerd(workspace)]);
  const kubeconfig = process.env.KUBECONFIG ?? "";
  workspace.start("kube-scheduler", [`--kubeconfig=${kubeconfig}`, "--secure-port=0", "--leader-elect=false"]);
  const [csiFolder] = await Promise.all([
    startStorage(workspace, kubeconfig),
    startKubelet(workspace, kubeconfig),
    startNetwork(workspace, kubeconfig),
  ]);
  Object.assign(process.env, {
    LIFEBOAT_MOVER_IMAGE: imageNames.kopia,
    LIFEBOAT_NODE_IMAGE: imageNames.node,
    LAB_CSI_DIR: csiFolder,
    LAB_LOG_DIR: workspace.folder,
    // The names that ctr reads.
    CONTAINERD_ADDRESS: containerdSocket,
    CONTAINERD_NAMESPACE: "k8s.io",
  });
}
