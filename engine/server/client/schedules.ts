// What `lifeboat schedule` does with the Schedules of a server.
import * as z from "zod";
import type { Fields } from "../../base/object.js";
import { LifeboatError } from "../../base/problem.js";
import { parseOptions } from "../../base/validation.js";
import { hasStatus, unless } from "../../kube/api-error.js";
import { Cluster } from "../../kube/cluster.js";
import { backupSchema } from "../../spec/backup.js";
import type { Connection } from "../../spec/connection.js";
import { defaultEngineNamespace, namespaceSchema } from "../../spec/names.js";
import { cronSchema } from "../../spec/schedule.js";
import { formatSelector, selectorSchema } from "../../spec/selector.js";
import { asTemplate } from "../api/backup-template.js";
import {
  apiVersion,
  type BackupObject,
  kinds,
  type ScheduleObject,
  type ScheduleSpec,
  serverMarks,
} from "../api/resources.js";
import { checkSchedule } from "../schedule-rules.js";

export type ServerAddress = Connection & { engineNamespace?: string };

/** A Schedule for these options of a backup. Only what they state goes in, so that the server's defaults apply. */
export function scheduleObject(name: string, spec: ScheduleSpec, options: Fields, references: Fields): ScheduleObject {
  parseOptions(z.object({ schedule: cronSchema }), spec);
  const parsed = parseOptions(backupSchema, { ...options, name, store: "s3://bucket" });
  const { template, extras } = asTemplate(Object.fromEntries(Object.entries(parsed).filter(([key]) => key in options)));
  const text = JSON.stringify(extras);
  const annotations = { ...parsed.annotations, ...(text !== "{}" && { [serverMarks.extraOptions]: text }) };
  const schedule = {
    apiVersion,
    kind: kinds.schedules.kind,
    metadata: { name, namespace: parsed.engineNamespace, labels: parsed.labels, annotations },
    spec: { ...spec, template: { ...template, ...references } },
  };
  checkSchedule(schedule, {});
  return schedule;
}

export class Schedules {
  private constructor(
    readonly cluster: Cluster,
    readonly namespace: string,
  ) {}

  static use<T>(
    address: ServerAddress,
    signal: AbortSignal | undefined,
    work: (schedules: Schedules) => Promise<T>,
  ): Promise<T> {
    const { engineNamespace } = parseOptions(
      z.object({ engineNamespace: namespaceSchema.default(defaultEngineNamespace) }),
      address,
    );
    return Cluster.use(address, signal, (cluster) =>
      work(new Schedules(cluster, engineNamespace)).catch((error: unknown) => {
        if (!hasStatus(error, 404)) throw error;
        throw new LifeboatError({
          code: "server-absent",
          message: `no server is installed in the namespace ${engineNamespace}`,
          remedy: "Name its namespace with --namespace, or install one with BackupEngine or `lifeboat server`.",
        });
      }),
    );
  }

  /** Those of these names, which must all exist, or else all. */
  async find(names: string[], selector = ""): Promise<ScheduleObject[]> {
    const { cluster, namespace } = this;
    const labelSelector =
      formatSelector(parseOptions(z.object({ selector: selectorSchema }), { selector }).selector) || undefined;
    const all = await cluster.list<ScheduleObject>(kinds.schedules, { namespace, labelSelector });
    const missing = names.find((name) => !all.some(({ metadata }) => metadata.name === name));
    if (missing) {
      const message = `there is no schedule named ${missing} in the namespace ${namespace}`;
      throw new LifeboatError({ code: "schedule-not-found", message, remedy: "`lifeboat schedule get` lists them." });
    }
    return all.filter(({ metadata }) => names.length === 0 || names.includes(metadata.name));
  }

  backups(): Promise<BackupObject[]> {
    return this.cluster.list<BackupObject>(kinds.backups, { namespace: this.namespace });
  }

  /** A Schedule or a Backup. */
  async create<T extends ScheduleObject | BackupObject>(kind: "schedules" | "backups", object: T): Promise<T> {
    const { cluster, namespace } = this;
    // Otherwise it would wait for ever in a namespace that nothing serves.
    if ((await cluster.list(kinds.locations, { namespace, metadataOnly: true })).length === 0) {
      const message = `the namespace ${namespace} has no storage location, so no server there can back up`;
      throw new LifeboatError({
        code: "server-absent",
        message,
        remedy: "Name the server's namespace with --namespace.",
      });
    }
    const { name } = object.metadata;
    const created = await unless(
      [409],
      cluster.create(kinds[kind], { ...object, metadata: { ...object.metadata, namespace } }),
    );
    if (created) return created as T;
    const message = `a ${object.kind.toLowerCase()} named ${name} already exists in the namespace ${namespace}`;
    throw new LifeboatError({ code: "name-taken", message, remedy: "Choose another name." });
  }

  async change({ metadata }: ScheduleObject, spec: ScheduleSpec): Promise<void> {
    await this.cluster.patch(kinds.schedules, metadata, { spec });
  }

  /** Its backups stay in the store. */
  async delete({ metadata }: ScheduleObject): Promise<void> {
    await this.cluster.delete(kinds.schedules, metadata);
  }
}
