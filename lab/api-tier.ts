import { mkdirSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { type Listener, startCluster } from "./cluster.js";
import { type LabStore, storeStarters } from "./stores.js";
import type { Workspace } from "./workspace.js";

/** Starts a cluster without nodes and a store, and points this process's environment at them. */
export async function startApiTier(
  workspace: Workspace,
  listener: Listener = {},
  store: LabStore = "s3",
): Promise<void> {
  const [cluster, storeVariables] = await Promise.all([
    startCluster(workspace, listener),
    storeStarters[store](workspace, listener.host),
  ]);
  mkdirSync(workspace.path("pulumi-state"));
  mkdirSync(workspace.path("tmp"));
  Object.assign(process.env, storeVariables, {
    KUBECONFIG: cluster.kubeconfig,
    KUBECACHEDIR: workspace.path("kubectl-cache"),
    LAB_ETCD_URL: cluster.etcdUrl,
    PULUMI_HOME: workspace.path("pulumi-home"),
    PULUMI_BACKEND_URL: pathToFileURL(workspace.path("pulumi-state")).href,
    // Whatever the command leaves in its temporary folder goes with the lab.
    TMPDIR: workspace.path("tmp"),
  });
}
