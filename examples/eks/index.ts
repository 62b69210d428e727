import * as eks from "@pulumi/eks";
import * as pulumi from "@pulumi/pulumi";
import * as lifeboat from "pulumi-lifeboat";

const config = new pulumi.Config();

// The OIDC provider lets pods assume IAM roles.
const cluster = new eks.Cluster("prod", { createOidcProvider: true, authenticationMode: "API" });

// The bucket, its key, the roles, the EBS CSI driver, the engine and a schedule.
const prod = new lifeboat.EksBackup("prod", {
  cluster,
  bucket: { encryption: "kms" },
  schedules: { nightly: { schedule: "0 3 * * *", timeZone: "Europe/Berlin" } },
});

// One backup now, and another after each `pulumi config set release …`.
const backup = new lifeboat.Backup("before-release", {
  kubeconfig: prod.kubeconfig,
  store: prod.store,
  triggers: [config.get("release") ?? "first"],
});

export const store = prod.store;
// What examples/eks-standby needs. Keep a copy outside this stack.
export const recovery = prod.recovery;
export const backupName = backup.backupName;
