import * as pulumi from "@pulumi/pulumi";
import * as lifeboat from "pulumi-lifeboat";

const config = new pulumi.Config();
const store = config.get("store") ?? "./backups";
const namespace = config.get("namespace") ?? "shop";

// Runs on the first `pulumi up`, and again whenever `release` changes.
const backup = new lifeboat.Backup(namespace, {
  store,
  includedNamespaces: [namespace],
  triggers: [config.get("release") ?? "first"],
});

export const backupName = backup.backupName;
export const objectsSaved = backup.itemCount;

// After a loss: `pulumi config set restore true`, then `pulumi up`.
const restore = config.getBoolean("restore") ? new lifeboat.Restore(namespace, { store, backupName }) : undefined;

export const objectsRestored = restore?.counts.created;
