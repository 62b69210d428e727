import * as pulumi from "@pulumi/pulumi";
import { apiVersion, kinds } from "../../engine/server/api/resources.js";
import { argumentError, checkArguments } from "../component/arguments.js";
import { Children } from "../component/children.js";
import { Component } from "../component/component.js";
import { engineLabels } from "./engine-context.js";
import { placeSchema, planSchema, type ScheduleArgs, type SchedulePlan } from "./schedule-args.js";
import { scheduleAnnotationsOf, scheduleSpecOf } from "./schedule-object.js";
import { kubernetes } from "./sdk.js";

/**
 * Has a `BackupEngine` take backups regularly. They stay in the store when the schedule is destroyed.
 * @example
 * new lifeboat.Schedule("nightly", { engine, schedule: "0 3 * * *", timeZone: "Europe/Paris", retention: { daily: 7 } });
 */
export class Schedule extends Component {
  /** The `scheduleName` for a `Restore` of its newest backup. */
  readonly scheduleName: pulumi.Output<string>;

  constructor(name: string, args: ScheduleArgs, options?: pulumi.ComponentResourceOptions) {
    super("Schedule", name, options);
    const { engine, scheduleName = name, transform, ...rest } = args;
    const place = checkArguments(this.subject, placeSchema, { engine, scheduleName, transform });
    const plan = checkArguments(this.subject, planSchema, rest);
    const annotations = plan.apply((known) => engine.readsBackups.apply((reads) => this.annotationsOf(known, reads)));
    const metadata = { name: place.scheduleName, namespace: engine.namespace, labels: engineLabels, annotations };

    const object = new Children(this, name, place.transform).add(
      "schedule",
      kubernetes().apiextensions.CustomResource,
      { apiVersion, kind: kinds.schedules.kind, metadata, spec: plan.apply(scheduleSpecOf) },
      { provider: engine.getProvider(`kubernetes:${apiVersion}:Schedule`), dependsOn: [engine] },
    );
    this.scheduleName = pulumi.all([place.scheduleName, object.urn]).apply(([known]) => known);
    this.registerOutputs({ scheduleName: this.scheduleName });
  }

  private annotationsOf(plan: SchedulePlan, engineReadsBackups: boolean): Record<string, string> {
    if (!plan.drill || engineReadsBackups) return scheduleAnnotationsOf(plan);
    const message = "needs an engine that can open its backups; add `identities` to its encryption";
    throw argumentError(this.subject, { path: ["drill"], message });
  }
}
