import * as z from "zod";
import { connectionFields, pacingFields } from "./connection.js";
import { durationSchema } from "./duration.js";
import { encryptionSchema } from "./encryption.js";
import { checkFilters, filterFields, resourceListSchema } from "./filters.js";
import { restoreHooksSchema } from "./hooks.js";
import { modifiersSchema } from "./modifiers.js";
import { labelKeySchema, labelsSchema, namespaceSchema, runNameSchema } from "./names.js";
import { pluginsSchema } from "./plugin.js";
import { restorePolicySchema } from "./policy.js";
import { signingField, trustField } from "./signing.js";
import { storeSchema } from "./store.js";
import { volumeAccessFields } from "./volumes.js";

/** How long restores and clones wait. */
export const waitFields = {
  /**
   * How long to keep retrying objects that depend on something not yet ready, all together. `waitForReady` gets as long.
   * @default "10m"
   */
  resourceTimeout: durationSchema.default("10m"),
  /**
   * How long to wait for namespaces and objects that are still being deleted, all together.
   * @default "10m"
   */
  terminatingResourceTimeout: durationSchema.default("10m"),
};

/** What restores and clones share: which objects, and how they change on the way. */
export const placementFields = {
  ...filterFields,
  /**
   * Puts each source namespace's objects into another namespace. Filters and modifiers use the source's name.
   * @example { shop: "shop-copy" }
   */
  namespaceMapping: z.record(namespaceSchema, namespaceSchema).optional(),
  /** Patches for the objects: typed rules, or the text of Velero's resource modifier file. */
  resourceModifier: modifiersSchema.optional(),
  /**
   * Replaces storage classes in claims, volumes and StatefulSets. The new class must exist.
   * @example { gp2: "gp3" }
   */
  storageClassMapping: z.record(z.string(), z.string().min(1)).optional(),
  /**
   * Replaces parts of each container image's name. Where matches overlap, the longest wins.
   * @example { "old.example.com/": "new.example.com/" }
   */
  imageMapping: z.record(z.string().min(1), z.string()).optional(),
  /**
   * API versions to prefer, by resource, where the backup holds several.
   * @example { "widgets.example.com": ["v2", "v1"] }
   */
  apiVersionPriority: z.record(z.string(), z.array(z.string())).optional(),
  /**
   * Replaces the order of resources. Those before `"-"` go first, those after it last, and all others in between.
   * @example ["namespaces", "secrets", "-", "ingresses.networking.k8s.io"]
   */
  resourcePriorities: resourceListSchema.optional(),
  /**
   * Namespaces to restore before the others, in this order. Each is a name or a glob, by the source's names.
   * @example ["ingress", "shop-*"]
   */
  namespacePriorities: z.array(z.string().min(1)).optional(),
  /**
   * Wait until the restored workloads are ready, and fail for those that never are.
   * @default false
   */
  waitForReady: z.boolean().default(false),
  /**
   * Resources whose `status` is restored too. The annotation `velero.io/restore-status` overrides it by object.
   * @default the custom resources whose status says more than how they are doing
   */
  restoreStatus: z
    .strictObject({
      /**
       * Resources whose status is restored.
       * @default all
       */
      includedResources: resourceListSchema.optional(),
      /** Resources whose status is not. Excludes win. */
      excludedResources: resourceListSchema.optional(),
    })
    .optional(),
  /**
   * Resources that are restored as they are although they reach outside: to the source's hosts, addresses or cloud
   * resources. Each is a resource's name or glob, with an optional `/name` for one object.
   * @example ["targetgroupbindings.elbv2.k8s.aws", "buckets.s3.example.com/assets"]
   */
  allowExternal: z
    .array(
      z.string().regex(/^[\w.*?[\]-]+(\/[^/\s]+)?$/, { error: "must be a resource's name, with an optional /name" }),
    )
    .optional(),
  /** Init containers to add to restored pods, and commands to run in them. A pod's own annotations win. */
  hooks: restoreHooksSchema.optional(),
  /** How movers write files. */
  uploaderConfig: z
    .strictObject({
      /**
       * Write runs of zeros as holes. Without that, sparse files may not fit the volume that they came from.
       * @default true
       */
      writeSparseFiles: z.boolean().optional(),
      /**
       * Files that each mover writes at once.
       * @default kopia's own choice
       */
      parallelFilesDownload: z.int().min(0).optional(),
      /**
       * With `existingVolumeDataPolicy`, also delete the files that the backup does not hold. A rollback always does.
       * @default false
       */
      deleteExtraFiles: z.boolean().optional(),
    })
    .optional(),
  /**
   * The keys that open an encrypted backup.
   * @example { identities: ["AGE-SECRET-KEY-1…"] }
   */
  encryption: encryptionSchema.optional(),
  ...trustField,
  ...volumeAccessFields,
  /** Modules with item actions, by path from the working directory or by package name. */
  plugins: pluginsSchema.optional(),
  ...waitFields,
  ...pacingFields,
};

/** Names one backup in a store. */
export const backupChoiceFields = {
  /**
   * The backup to use.
   * @default the newest Completed one
   */
  backupName: z
    .string()
    .regex(/^[\w][\w.-]*$/, { error: "is not a backup's name" })
    .optional(),
  /** Use the newest Completed backup of this schedule. */
  scheduleName: z.string().min(1).optional(),
};

export function checkBackupChoice(
  choice: { backupName?: string; scheduleName?: string },
  context: z.RefinementCtx,
): void {
  if (choice.backupName && choice.scheduleName) {
    context.addIssue({
      code: "custom",
      path: ["scheduleName"],
      message: "cannot be combined with backupName; give one",
    });
  }
}

const restoreOnlyFields = {
  /** Filters by namespace, kind and name: typed rules, or the text of Velero's resource policy file. */
  resourcePolicy: restorePolicySchema.optional(),
  /**
   * What to do with an object that exists and differs: warn, patch it, or delete it and create it again.
   * @default "none"
   */
  existingResourcePolicy: z.enum(["none", "update", "recreate"]).default("none"),
  /**
   * Keep the node ports that the cluster gave to Services, not only those that their authors chose.
   * @default false
   */
  preserveNodePorts: z.boolean().default(false),
  /**
   * `false` restores claims without their saved data.
   * @default true
   */
  restorePVs: z.boolean().default(true),
  /**
   * What a claim that exists gets of its saved data: nothing, every file, or the files whose size or time differs.
   * What uses the claim is stopped meanwhile.
   * @default "none"
   */
  existingVolumeDataPolicy: z.enum(["none", "full", "incremental"]).optional(),
  /**
   * Let `existingVolumeDataPolicy` overwrite a volume that is not the one that was saved.
   * @default false
   */
  allowExistingVolumeMismatch: z.boolean().optional(),
  /**
   * Make all that the filters cover as it was at the backup: overwrite objects and volume data, and delete what was
   * made since. It first takes the backup that undoes this.
   * @default false
   */
  rollback: z.boolean().optional(),
  /**
   * `false` rolls back without a backup to undo it.
   * @default true
   */
  undo: z.boolean().optional(),
  /**
   * Let a rollback change a cluster that the backup is not of.
   * @default false
   */
  allowOtherCluster: z.boolean().optional(),
};

/** Those of a restore's options that choose objects. */
export const restoreFiltersSchema = z.object({ ...filterFields, resourcePolicy: restoreOnlyFields.resourcePolicy });
export type RestoreFilters = z.output<typeof restoreFiltersSchema>;

/** Whether claims that exist get the backup's data. */
export function overwritesData({ rollback, existingVolumeDataPolicy = "none" }: RestoreRules): boolean {
  return rollback === true || existingVolumeDataPolicy !== "none";
}

export function checkOverwriting(rules: RestoreRules, context: z.RefinementCtx): void {
  const complain = (option: string, message: string): void =>
    context.addIssue({ code: "custom", path: option.split("."), message });
  const isMapped = Object.entries(rules.namespaceMapping ?? {}).some(([from, to]) => from !== to);
  if (rules.rollback && isMapped)
    complain("namespaceMapping", "cannot be combined with rollback, which works in place");
  if (rules.rollback && rules.existingResourcePolicy === "recreate")
    complain("existingResourcePolicy", "is not for a rollback, which recreates only what cannot be updated");
  if (rules.rollback && rules.uploaderConfig?.deleteExtraFiles === false)
    complain("uploaderConfig.deleteExtraFiles", "cannot be false in a rollback");
  if (!rules.restorePVs && (rules.existingVolumeDataPolicy ?? "none") !== "none")
    complain("existingVolumeDataPolicy", "cannot be combined with restorePVs: false");
  if (!rules.rollback && rules.undo) complain("undo", "is only for a rollback");
}

export const restoreFields = {
  ...connectionFields,
  /**
   * Where the backup is kept: a URL or path, or an object with `url` and credentials.
   * @example "s3://acme-backups/prod?region=eu-west-1"
   */
  store: storeSchema,
  ...backupChoiceFields,
  /**
   * Let a PartiallyFailed backup count as the newest.
   * @default false
   */
  allowPartiallyFailed: z.boolean().default(false),
  ...placementFields,
  ...restoreOnlyFields,
  /**
   * Signs the backup that undoes a rollback: the text of an OpenSSH Ed25519 private key without a passphrase.
   * @default it is not signed
   */
  signingKey: signingField.signingKey,
  /** Labels of the restore's record. */
  labels: labelsSchema.optional(),
  /** Annotations of the restore's record. */
  annotations: z.record(labelKeySchema, z.string()).optional(),
};

export const restoreSchema = z
  .strictObject({
    /**
     * The name of its record in the store.
     * @default the backup's name and a timestamp
     */
    name: runNameSchema.optional(),
    ...restoreFields,
  })
  .superRefine(checkFilters)
  .superRefine(checkBackupChoice)
  .superRefine(checkOverwriting);

export type RestoreOptions = z.input<typeof restoreSchema>;
export type RestoreSpec = z.output<typeof restoreSchema>;

/** All that planning and applying need to know, for a restore or a clone. */
export type RestoreRules = z.output<z.ZodObject<typeof placementFields & typeof restoreOnlyFields>>;
