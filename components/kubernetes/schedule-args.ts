import type * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { type BackupContent, backupContentFields, checkBackupContent } from "../../engine/spec/backup.js";
import { pacingFields } from "../../engine/spec/connection.js";
import { durationSchema } from "../../engine/spec/duration.js";
import { runNameSchema } from "../../engine/spec/names.js";
import { retentionSchema } from "../../engine/spec/retention.js";
import {
  cronSchema,
  drillSchema,
  type DrillSettings,
  namesTimeZone,
  timeZoneSchema,
} from "../../engine/spec/schedule.js";
import { inputOf } from "../component/arguments.js";
import { type Transforms, transformsSchema } from "../component/children.js";
import type { DeepInput, DeepInputs } from "../resources/arguments.js";
import { BackupEngine } from "./backup-engine.js";
import type { customResource } from "./sdk-types.js";

// What is left out belongs to the engine.
const backupOptionsSchema = z
  .strictObject({ ...backupContentFields, ...pacingFields })
  .omit({ engineNamespace: true, repositoryPassword: true, ebs: true, plugins: true, ttl: true });

export interface ScheduleArgs extends DeepInputs<z.input<typeof backupOptionsSchema>> {
  /** The engine that takes the backups. The schedule goes into its cluster and namespace. */
  engine: BackupEngine;
  /**
   * When: five cron fields, `@daily` and its kin, or an interval such as `@every 6h`.
   * @example "0 3 * * *"
   */
  schedule: pulumi.Input<string>;
  /**
   * The time zone of `schedule`.
   * @default "UTC"
   * @example "America/New_York"
   */
  timeZone?: pulumi.Input<string>;
  /**
   * The name in the cluster, with which the names of its backups start.
   * @default the component's name
   */
  scheduleName?: pulumi.Input<string>;
  /**
   * Take no backups for now.
   * @default false; and `velero schedule pause` is left to decide
   */
  paused?: pulumi.Input<boolean>;
  /**
   * How long to keep each backup. For counts, use `retention` instead.
   * @default the engine's `defaultBackupTtl`
   */
  ttl?: pulumi.Input<string>;
  /**
   * Which backups to keep. The newest Completed one always stays.
   * @default each for its `ttl`
   * @example { daily: 7, weekly: 4, monthly: 12 }
   */
  retention?: DeepInput<z.input<typeof retentionSchema>>;
  /**
   * Proves backups by restoring them into scratch namespaces, comparing, and cleaning up. With `start`, the application
   * also runs there, fenced in, and must pass the `checks`.
   * @default false
   * @example { every: "168h" }
   */
  drill?: DeepInput<boolean | DrillSettings>;
  /**
   * Copies each backup, with its volume data, to this one of the engine's `copyStores`.
   * @default no copy
   * @example "vault"
   */
  copyTo?: pulumi.Input<string>;
  /**
   * Adjusts the Schedule object.
   * @example { schedule: (args, options) => { options.protect = true; } }
   */
  transform?: Transforms<ScheduleChildren>;
}

export interface ScheduleChildren {
  /** The `velero.io/v1` Schedule. */
  schedule: customResource.CustomResourceArgs;
}

const planFields = backupOptionsSchema.extend({
  schedule: cronSchema,
  timeZone: timeZoneSchema.optional(),
  paused: z.boolean().optional(),
  ttl: durationSchema.optional(),
  retention: retentionSchema.optional(),
  drill: drillSchema.optional(),
  copyTo: runNameSchema.optional(),
});

/** All that goes into the Schedule object's spec and annotations. */
export type SchedulePlan = z.output<typeof planFields>;

function checkPlan(plan: SchedulePlan, context: z.RefinementCtx): void {
  checkBackupContent(plan as BackupContent & SchedulePlan, context);
  if (plan.timeZone && namesTimeZone(plan.schedule)) {
    context.addIssue({
      code: "custom",
      path: ["timeZone"],
      message: "cannot be used with a schedule that names its own",
    });
  }
  if (plan.ttl && plan.retention) {
    context.addIssue({ code: "custom", path: ["ttl"], message: "cannot be used with retention; set retention.ttl" });
  }
}

export const planSchema = inputOf(planFields.superRefine(checkPlan));

export const placeSchema = z.strictObject({
  engine: z.custom<BackupEngine>((value) => value instanceof BackupEngine, { error: "must be a BackupEngine" }),
  scheduleName: inputOf(runNameSchema),
  transform: transformsSchema<ScheduleChildren>(["schedule"]),
});
