import * as z from "zod";
import { connectionFields, pacingFields } from "./connection.js";
import { durationSchema } from "./duration.js";
import { filtersObjects } from "./filter-policy.js";
import { checkFilters, filterFields, resourceListSchema } from "./filters.js";
import { labelKeySchema, labelsSchema, runNameSchema } from "./names.js";
import { pluginsSchema } from "./plugin.js";
import { signingField } from "./signing.js";
import { storeSchema } from "./store.js";
import { checkCanEncrypt, encryptionSchema } from "./encryption.js";
import { backupHooksSchema } from "./hooks.js";
import { volumeAccessFields, volumeCaptureFields } from "./volumes.js";

export const scopedFilterFields = {
  /**
   * Cluster-scoped resources to include. The four scoped lists replace `includedResources`, `excludedResources` and
   * `includeClusterResources`.
   * @default when any scoped list is set, only those that the included objects need
   */
  includedClusterScopedResources: resourceListSchema.optional(),
  /** Cluster-scoped resources to leave out, even where an included object needs them. */
  excludedClusterScopedResources: resourceListSchema.optional(),
  /**
   * Namespaced resources to include.
   * @default all
   */
  includedNamespaceScopedResources: resourceListSchema.optional(),
  /** Namespaced resources to leave out. */
  excludedNamespaceScopedResources: resourceListSchema.optional(),
};

/** What a backup holds, apart from where it comes from and goes to. */
export const backupContentFields = {
  ...filterFields,
  ...scopedFilterFields,
  /**
   * Objects to save first, in order and as one block, by resource.
   * @example { pods: "shop/db-0,shop/db-1" }
   */
  orderedResources: z.record(z.string(), z.string()).optional(),
  /**
   * Save each object in every version that the API server serves, as Velero's `EnableAPIGroupVersions` does.
   * @default false
   */
  allApiVersions: z.boolean().default(false),
  ...volumeCaptureFields,
  /** Commands to run in pods before and after their block's volumes are saved. A pod's own annotations win. */
  hooks: backupHooksSchema.optional(),
  /** Velero's names for the places where snapshots are kept. The first is written beside each EBS snapshot. */
  volumeSnapshotLocations: z.array(z.string()).optional(),
  /** Accepted for compatibility with Velero. Every allowed value means Lifeboat's own mover. */
  datamover: z
    .enum(["", "velero", "velero-fs"], {
      error: 'must be "velero" or "velero-fs"; the data of velero-block is restored, but not written',
    })
    .optional(),
  /**
   * `Full` is Velero's word for `readAllFiles`. Either way each backup is whole, and equal data is stored once.
   * @default "Incremental"
   */
  backupType: z.enum(["Full", "Incremental"]).optional(),
  /** How movers read files. */
  uploaderConfig: z
    .strictObject({
      /**
       * Files that each mover reads at once.
       * @default kopia's own choice
       */
      parallelFilesUpload: z.int().min(0).optional(),
    })
    .optional(),
  ...volumeAccessFields,
  /**
   * How long to keep the backup.
   * @default "720h"
   */
  ttl: durationSchema.default("720h"),
  /** Labels of the backup's record. */
  labels: labelsSchema.optional(),
  /** Annotations of the backup's record. */
  annotations: z.record(labelKeySchema, z.string()).optional(),
  /** More labels and annotations for the record, in the form that Velero's Backup spec has for them. */
  metadata: z
    .strictObject({
      /** Added to `labels`. */
      labels: labelsSchema.optional(),
      /** Added to `annotations`. */
      annotations: z.record(labelKeySchema, z.string()).optional(),
    })
    .optional(),
  /**
   * The name of the storage location that is written into the backup's record, for Velero and the server.
   * @default "default"
   */
  storageLocation: runNameSchema.default("default"),
  /** Modules with item actions, by path from the working directory or by package name. */
  plugins: pluginsSchema.optional(),
};

export type BackupContent = z.output<z.ZodObject<typeof backupContentFields>>;

export function readsAllFiles(spec: Pick<BackupContent, "readAllFiles" | "backupType">): boolean | undefined {
  return spec.backupType === "Full" || spec.readAllFiles;
}

export function usesOldFilters(spec: BackupContent): boolean {
  return (
    Boolean(spec.includedResources?.length || spec.excludedResources?.length) ||
    spec.includeClusterResources !== undefined
  );
}

export function checkBackupContent(spec: BackupContent, context: z.RefinementCtx): void {
  checkFilters(spec, context);
  const scopedNames = Object.keys(scopedFilterFields) as (keyof typeof scopedFilterFields)[];
  const policyFilters = spec.resourcePolicy?.includeExcludePolicy ?? filtersObjects(spec.resourcePolicy);
  const scoped = scopedNames.find((name) => spec[name]?.length) ?? (policyFilters && "resourcePolicy");
  if (scoped && usesOldFilters(spec)) {
    const message =
      "cannot be combined with includedResources, excludedResources or includeClusterResources; use one style";
    context.addIssue({ code: "custom", path: [scoped], message });
  }
}

export const backupFields = {
  ...connectionFields,
  /**
   * Where backups are kept: a URL or path, or an object with `url` and credentials.
   * @example "s3://acme-backups/prod?region=eu-west-1"
   */
  store: storeSchema,
  /**
   * Encrypts the backup with age before it is uploaded.
   * @example { recipients: ["age1…"] }
   */
  encryption: encryptionSchema.optional(),
  ...signingField,
  ...backupContentFields,
  ...pacingFields,
};

export const backupSchema = z
  .strictObject({
    /** The name of the backup, which no other in the store may have. */
    name: runNameSchema,
    ...backupFields,
  })
  .superRefine(checkBackupContent)
  .superRefine(checkCanEncrypt);

export type BackupOptions = z.input<typeof backupSchema>;
export type BackupSpec = z.output<typeof backupSchema>;
