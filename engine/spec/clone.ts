import * as z from "zod";
import { connectionFields, pacingFields } from "./connection.js";
import { positiveDurationSchema } from "./duration.js";
import { checkFilters } from "./filters.js";
import { isolateSchema } from "./isolation.js";
import { runNameSchema, subdomainPattern } from "./names.js";
import { choosesNamespacesByLabel } from "./policy.js";
import { backupChoiceFields, checkBackupChoice, placementFields, waitFields } from "./restore.js";
import { stepsSchema } from "./steps.js";
import { storeSchema } from "./store.js";
import { volumeAccessFields, volumeCaptureFields } from "./volumes.js";

const hostSchema = z.string().refine((host) => subdomainPattern.test(host.replace(/^\*\./, "")), {
  error: (issue) => `${JSON.stringify(issue.input)} is not a host name`,
});

const sourceSchema = z
  .strictObject({
    ...connectionFields,
    /** The store that holds the backup to copy. */
    store: storeSchema.optional(),
    ...backupChoiceFields,
  })
  .superRefine(checkBackupChoice)
  .refine((source) => source.store ?? !(source.backupName ?? source.scheduleName), {
    path: ["store"],
    error: "is required to clone a backup",
  })
  .refine((source) => !source.store || !(source.kubeconfig ?? source.context), {
    error: "name either a live cluster (kubeconfig, context) or a backup (store, backupName), not both",
  });

const hostMappingSchema = z.record(hostSchema, hostSchema).superRefine((mapping, context) => {
  for (const [from, to] of Object.entries(mapping)) {
    const complain = (message: string): void => context.addIssue({ code: "custom", path: [from], message });
    if (Object.hasOwn(mapping, to)) complain(`${to} is one of the source's host names; choose a new one`);
    else if (from.startsWith("*") && !to.startsWith("*")) complain("a wildcard must map to a wildcard");
  }
});

export const cloneFields = {
  /**
   * What to copy: a live cluster (`kubeconfig`, `context`) or a backup (`store`, `backupName` or `scheduleName`).
   * @default the target cluster itself
   */
  source: sourceSchema.optional(),
  ...connectionFields,
  /** A store through which a live clone carries the files of its volumes. Snapshots need none. */
  store: storeSchema.optional(),
  ...volumeCaptureFields,
  /**
   * Carry the snapshots of a live source through the store, for a target that cannot reach them.
   * @default true if there is a store and the target is another cluster
   */
  snapshotMoveData: z.boolean().optional(),
  ...placementFields,
  /**
   * New host names for Ingresses, routes and certificates. What serves only unmapped hosts is left out.
   * @example { "shop.example.com": "pr-123.example.com", "*.example.org": "*.pr-123.example.org" }
   */
  hostMapping: hostMappingSchema.optional(),
  /** The most replicas of any workload or autoscaler in the copy. */
  maxReplicas: z.int().min(0).optional(),
  /**
   * Suspend the copy's CronJobs and Jobs.
   * @default true
   */
  suspendJobs: z.boolean().default(true),
  /**
   * Secrets to leave out: `true` for all, or names and globs, each with an optional `namespace/` of the source.
   * @example ["stripe-*", "shop/smtp"]
   */
  excludeSecrets: z
    .union([z.boolean(), z.array(z.string().min(1))], { error: "must be true or a list of names" })
    .optional(),
  /**
   * New contents for Secrets, by `name` or `namespace/name` in the source. None of the old keys is kept.
   * @example { "shop/db": { password: "preview" } }
   */
  replaceSecrets: z.record(z.string(), z.record(z.string(), z.string())).optional(),
  /**
   * Fence the copy in: its pods reach each other, DNS and what `allow` names, and nothing else. Probe pods prove that
   * before any workload starts.
   * @example { allow: [{ namespace: "mail-sandbox" }] }
   */
  isolate: isolateSchema.optional(),
  /**
   * Steps that mask or migrate the data, or the text of a YAML list of them. They run in order, before other workloads
   * and all routes. If one fails, the copy is removed.
   * @example [{ name: "mask", exec: { pod: "db-0", command: ["psql", "-c", "update users set email = id"] } }]
   */
  prepare: stepsSchema.optional(),
  /**
   * An update changes the copy's objects in place, and keeps its claims, their data and what others made in it.
   * @default false
   */
  keepData: z.boolean().default(false),
  /**
   * How long after its last update `lifeboat clone prune` or the server removes the clone.
   * @default it never expires
   * @example "3d"
   */
  ttl: positiveDurationSchema.optional(),
};

export const cloneSchema = z
  .strictObject({
    /** The name under which the target cluster knows the clone. */
    name: runNameSchema,
    ...cloneFields,
  })
  .superRefine(checkFilters)
  .refine(({ resourcePolicy }) => !choosesNamespacesByLabel(resourcePolicy), {
    path: ["resourcePolicy"],
    error: "cannot choose a clone's namespaces by label; name them in includedNamespaces or namespaceMapping",
  });

export const cloneTargetSchema = z.strictObject({
  /** The name of the clone. */
  name: runNameSchema,
  ...connectionFields,
  /**
   * A clone that is not there is no error.
   * @default false
   */
  ignoreNotFound: z.boolean().default(false),
  /** The clone's own mapping. It finds a record that is in one of the copy's namespaces, not in `kube-system`. */
  namespaceMapping: placementFields.namespaceMapping,
  /**
   * How long to wait in total for its objects to be deleted.
   * @default "10m"
   */
  terminatingResourceTimeout: waitFields.terminatingResourceTimeout,
  ...volumeAccessFields,
  ...pacingFields,
});

export const cloneQuerySchema = cloneTargetSchema.pick({ kubeconfig: true, context: true, engineNamespace: true });
export const namedCloneQuerySchema = cloneQuerySchema.extend({
  /** The name of the clone. */
  name: runNameSchema,
});

export const clonePruneSchema = cloneTargetSchema
  .omit({ name: true, ignoreNotFound: true, namespaceMapping: true })
  .extend({
    /**
     * Only say what would be removed.
     * @default false
     */
    dryRun: z.boolean().default(false),
  });

export type CloneQuery = z.input<typeof cloneQuerySchema>;
export type NamedCloneQuery = z.input<typeof namedCloneQuerySchema>;
export type ClonePruneOptions = z.input<typeof clonePruneSchema>;
export type CloneOptions = z.input<typeof cloneSchema>;
export type CloneSpec = z.output<typeof cloneSchema>;
export type CloneTargetOptions = z.input<typeof cloneTargetSchema>;
/** A live cluster, or a backup. */
export type CloneSource = z.input<typeof sourceSchema>;
