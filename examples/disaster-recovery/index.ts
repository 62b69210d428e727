import * as pulumi from "@pulumi/pulumi";
import * as lifeboat from "pulumi-lifeboat";

const config = new pulumi.Config();
const store = config.require("store");
const namespace = config.get("namespace") ?? "shop";
// In a stack that owns its cluster, this is `cluster.kubeconfigJson`.
const kubeconfig = config.requireSecret("kubeconfig");

// When the kubeconfig comes to name a new cluster, this keeps the old cluster's backup…
const backup = new lifeboat.Backup(namespace, {
  kubeconfig,
  store,
  includedNamespaces: [namespace],
  triggers: [config.get("release") ?? "first"],
});

// …and this runs there, in the same `pulumi up`. In the backup's own cluster it finds nothing to do.
const restore = new lifeboat.Restore(namespace, { kubeconfig, store, backupName: backup.backupName });

export const backupName = backup.backupName;
export const objectsRestored = restore.counts.created;
