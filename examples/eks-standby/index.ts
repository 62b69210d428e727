import * as eks from "@pulumi/eks";
import * as pulumi from "@pulumi/pulumi";
import * as lifeboat from "pulumi-lifeboat";

const config = new pulumi.Config();

// `pulumi config set source ORG/lifeboat-eks/STACK`. If that stack is gone, set `recovery` to your copy of its output.
const recoverFrom =
  config.getObject<lifeboat.Recovery>("recovery") ??
  (new pulumi.StackReference(config.require("source")).requireOutput("recovery") as pulumi.Output<lifeboat.Recovery>);

// `aws:region` may be the source's or another.
const cluster = new eks.Cluster("standby", { createOidcProvider: true, authenticationMode: "API" });

// A bucket and a schedule of its own, and the rights to read the source's.
const standby = new lifeboat.EksBackup("standby", { cluster, recoverFrom });

// On the day: `pulumi config set restore BACKUP`, and `pulumi up`.
const backupName = config.get("restore");
if (backupName && standby.sourceStore)
  new lifeboat.Restore("failover", { kubeconfig: standby.kubeconfig, store: standby.sourceStore, backupName });

export const sourceStore = standby.sourceStore;
export const store = standby.store;
