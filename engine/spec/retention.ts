import * as z from "zod";
import { maintenanceSchema } from "./catalog.js";
import { durationSchema } from "./duration.js";
import { timeZoneSchema } from "./schedule.js";
import { selectorSchema } from "./selector.js";
import { trustField } from "./signing.js";

/** On a Schedule and on each of its backups: a `Retention` as JSON. So the store alone says what to keep. */
export const retentionMark = "pulumi-lifeboat/retention";

const count = z.int().min(1).optional();

/** A backup stays for as long as any one rule keeps it. */
export const retentionSchema = z
  .strictObject({
    /**
     * Keep every backup that is younger than this.
     * @example "168h"
     */
    ttl: durationSchema.optional(),
    /**
     * Keep this many of the newest backups.
     * @example 3
     */
    last: count,
    /**
     * Keep the newest backup of each day, for this many of the last days that have one.
     * @example 7
     */
    daily: count,
    /**
     * The same for weeks, which start on Monday.
     * @example 4
     */
    weekly: count,
    /**
     * The same for months.
     * @example 12
     */
    monthly: count,
    /**
     * Where days, weeks and months begin.
     * @default the schedule's time zone, or UTC
     */
    timeZone: timeZoneSchema.optional(),
  })
  .refine(({ ttl, last, daily, weekly, monthly }) => ttl ?? last ?? daily ?? weekly ?? monthly, {
    error: "needs at least one of ttl, last, daily, weekly and monthly",
  });

/** Which backups to keep. One stays for as long as any rule keeps it. */
export type Retention = z.input<typeof retentionSchema>;

export const pruneSchema = maintenanceSchema.extend({
  /**
   * Rules to apply in place of those that the backups were made with.
   * @default the retention of each schedule's newest backup, or else each backup's own TTL
   */
  retention: retentionSchema.optional(),
  /**
   * Only the backups of the cluster with this `kube-system` UID.
   * @default those of every cluster, each counted apart
   */
  clusterId: z.string().min(1).optional(),
  /**
   * Only the backups of this schedule.
   * @example "daily"
   */
  scheduleName: z.string().min(1).optional(),
  /**
   * Only the backups with these labels.
   * @example "team=shop"
   */
  labelSelector: selectorSchema.optional(),
  /**
   * Afterwards, do what `maintainStore` does.
   * @default true
   */
  maintain: z.boolean().default(true),
  /**
   * Say what would be deleted, and write nothing.
   * @default false
   */
  dryRun: z.boolean().default(false),
  ...trustField,
});

export type PruneOptions = z.input<typeof pruneSchema>;
export type PruneSpec = z.output<typeof pruneSchema>;
