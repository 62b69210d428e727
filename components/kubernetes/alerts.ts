import type * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { milliseconds } from "../../engine/base/duration.js";
import { durationSchema } from "../../engine/spec/duration.js";
import { labelsSchema } from "../../engine/spec/names.js";
import { inputOf } from "../component/arguments.js";

export interface AlertArgs {
  /**
   * How long after its time a schedule may still be without a Completed backup.
   * @default "2h"
   */
  overdueAfter?: pulumi.Input<string>;
  /**
   * Labels by which your Prometheus selects rules and monitors.
   * @example { release: "prometheus" }
   */
  labels?: pulumi.Input<Record<string, pulumi.Input<string>>>;
}

export const alertsSchema = z
  .preprocess(
    (given) => (given === true ? {} : given === false ? undefined : given),
    z
      .strictObject({ overdueAfter: inputOf(durationSchema.default("2h")), labels: inputOf(labelsSchema.default({})) })
      .optional(),
  )
  .optional();

export interface AlertRule {
  alert: string;
  expr: string;
  for: string;
  labels: { severity: string };
  annotations: { summary: string };
}

/** Rules for the engine in one namespace. */
export function alertRules(namespace: string, overdueAfter: string): AlertRule[] {
  const scope = `{namespace="${namespace}"}`;
  const schedule = "schedule {{ $labels.schedule }}";
  const scheduled = `{namespace="${namespace}",schedule!=""}`;
  const overdue = `time() - lifeboat_schedule_due_timestamp${scope} > ${Math.round(milliseconds(overdueAfter) / 1000)}`;
  const location = "{{ $labels.backup_location_name }}";
  return [
    rule(
      "BackupFailed",
      "warning",
      `velero_backup_last_status${scheduled} == 0`,
      `The last backup of ${schedule} did not complete.`,
    ),
    rule("BackupOverdue", "critical", overdue, `A Completed backup of ${schedule} is overdue.`),
    rule(
      "VolumesUnprotected",
      "warning",
      `lifeboat_unprotected_volumes${scheduled} > 0`,
      `The last backup of ${schedule} left out volumes.`,
    ),
    // A day and an hour, so that a new namespace may wait for its first nightly backup.
    rule(
      "NamespaceUncovered",
      "warning",
      `lifeboat_namespace_uncovered_seconds${scope} > 90000`,
      "The namespace {{ $labels.app_namespace }} is in no good backup.",
    ),
    rule(
      "DrillFailed",
      "critical",
      `lifeboat_drill_last_status${scope} == 0`,
      `A backup of ${schedule} failed its drill.`,
    ),
    rule(
      "CopyFailed",
      "warning",
      `lifeboat_copy_last_status${scope} == 0`,
      `The last backup of ${schedule} has no copy.`,
    ),
    rule(
      "ExpiryFailed",
      "warning",
      `increase(velero_backup_deletion_failure_total${scope}[2h]) > 0`,
      `A backup of ${schedule} could not be deleted.`,
    ),
    rule(
      "StoreUnavailable",
      "warning",
      `velero_backup_location_status_gauge${scope} == 0`,
      `Location ${location} cannot be reached.`,
    ),
    // Without a leader none of the above can fire.
    rule("Down", "critical", `absent(lifeboat_leader${scope} == 1)`, `No backup server is at work in ${namespace}.`),
  ];
}

function rule(name: string, severity: string, expr: string, summary: string): AlertRule {
  return { alert: `Lifeboat${name}`, expr, for: "10m", labels: { severity }, annotations: { summary } };
}
