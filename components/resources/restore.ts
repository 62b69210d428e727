import type * as pulumi from "@pulumi/pulumi";
import type { RestoreOptions } from "../../engine/spec/restore.js";
import type { NamespaceTiming, Outcome } from "../../engine/spec/result.js";
import type { ResourceArgs } from "./arguments.js";
import { restoreOutputs } from "./outputs.js";
import { RunResource } from "./run-resource.js";

export type RestoreArgs = ResourceArgs<RestoreOptions>;

/**
 * Restores a backup when it is created, and again whenever its options, `triggers` or cluster change. Destroying it
 * leaves the objects. With `rollback`, it runs again only for another backup or other `triggers`.
 *
 * @example
 * new lifeboat.Restore("shop", { store: "s3://acme-backups/prod", backupName: backup.backupName });
 */
export class Restore extends RunResource {
  /** The name of its record in the store. */
  declare readonly restoreName: pulumi.Output<string>;
  /** The backup that was restored. */
  declare readonly backupName: pulumi.Output<string>;
  /** The number of objects, by what became of them. */
  declare readonly counts: pulumi.Output<Record<Outcome, number>>;
  /** How long each namespace took until it was restored and, with `waitForReady`, until it was ready. */
  declare readonly timings: pulumi.Output<NamespaceTiming[] | undefined>;

  /** For a rollback: the backup that undoes it. */
  declare readonly undoBackup: pulumi.Output<string | undefined>;

  constructor(name: string, args: RestoreArgs, opts?: pulumi.CustomResourceOptions) {
    super({ type: "Restore", outputs: restoreOutputs }, name, args, opts);
  }
}
