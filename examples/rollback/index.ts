import * as pulumi from "@pulumi/pulumi";
import * as lifeboat from "pulumi-lifeboat";

const config = new pulumi.Config();
const store = config.require("store");
const namespace = config.get("namespace") ?? "shop";

// Before each upgrade: `pulumi config set release 2.0`, then `pulumi up`.
const before = new lifeboat.Backup("before-upgrade", {
  store,
  includedNamespaces: [namespace],
  hooks: { presets: ["postgres"] },
  triggers: [config.get("release") ?? "first"],
});

export const backupName = before.backupName;

// If it went wrong: `pulumi config set rollBackTo $(pulumi stack output backupName)`, then `pulumi up`.
// The name is in the config, and not `before.backupName`, so that the next release's backup starts no rollback.
const rollBackTo = config.get("rollBackTo");
const rollback = rollBackTo
  ? new lifeboat.Restore("undo-upgrade", { store, backupName: rollBackTo, rollback: true })
  : undefined;

// To have the upgrade back after all, set `rollBackTo` to this.
export const undoBackup = rollback?.undoBackup;
