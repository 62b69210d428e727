import * as z from "zod";
import { connectionFields, pacingFields } from "./connection.js";
import { durationSchema } from "./duration.js";
import { encryptionSchema } from "./encryption.js";
import { filterFields } from "./filters.js";
import { checkLiveDrill, liveDrillFields } from "./live-drill.js";
import { objectNameSchema } from "./object-name.js";
import { signingField, trustField } from "./signing.js";
import { storeSchema } from "./store.js";
import { volumeAccessFields } from "./volumes.js";
import { waitFields } from "./restore.js";

// Wider than the names that we give: Ark's folders were named freely.
const storedName = z.string().regex(/^\w[\w.-]*$/, { error: "is not the name of a backup or restore" });

const nameField = {
  /** The name that it has in the store. */
  name: storedName,
};

const keysField = {
  /** The keys that open encrypted backups, and the repository passwords that are kept with them. */
  encryption: encryptionSchema.optional(),
};

export const storeQuerySchema = z.strictObject({
  /** Where backups are kept: a URL or path, or an object with `url` and credentials. */
  store: storeSchema,
});
export const namedQuerySchema = storeQuerySchema.extend(nameField);
export const backupQuerySchema = storeQuerySchema.extend({
  /**
   * List instead the backups that were deleted or overwritten in a versioned bucket, and that `asOf` can still read.
   * @default false
   */
  deleted: z.boolean().default(false),
  ...trustField,
});
export const downloadSchema = namedQuerySchema.extend({ ...keysField, ...trustField });

/** A cluster is asked only if there are CSI snapshots, or if kopia must run and is not on this machine. */
export const maintenanceSchema = storeQuerySchema.extend({
  ...connectionFields,
  ...volumeAccessFields,
  ...pacingFields,
  ...keysField,
});

export const deleteSchema = maintenanceSchema.extend({
  ...nameField,
  /** Delete it only if it is this very backup, and not a later one of the same name. */
  uid: z.string().optional(),
});

export const verifySchema = maintenanceSchema
  .extend({
    ...nameField,
    /** Also read all copied volume data back. */
    readData: z.boolean().default(false),
    /** Also restore it into scratch namespaces, compare, and clean up. */
    drill: z.boolean().default(false),
    ...liveDrillFields,
    ...trustField,
    ...waitFields,
  })
  .superRefine(checkLiveDrill)
  .refine(({ drill, start }) => drill || !start, { path: ["start"], error: "needs drill (--drill)" });

export const showSchema = downloadSchema.extend({
  /**
   * The object, with any name for its resource that kubectl takes.
   * @example "shop/cm/settings"
   */
  object: objectNameSchema,
  /** Include a Secret's values. Without them, the Secret that is shown cannot be applied. */
  showSecrets: z.boolean().default(false),
});

export const filesSchema = maintenanceSchema.extend({
  ...nameField,
  /**
   * `namespace/claim` for a whole volume, or `namespace/claim/path` for one file or folder in it.
   * @example "shop/data/reports/march.csv"
   */
  path: z
    .string()
    .regex(/^[^/]+\/[^/]/, { error: "must start with a namespace and a claim, such as shop/data" })
    .refine((path) => !path.split("/").includes(".."), { error: "must not hold .." }),
  /**
   * The folder that gets the file, or all that is in the named folder.
   * @default the files are only listed
   */
  to: z.string().min(1).optional(),
  /** Replace files that are there already. */
  force: z.boolean().default(false),
  ...trustField,
});

export const copySchema = maintenanceSchema.extend({
  ...nameField,
  /** The store that is to get the copy. */
  to: storeSchema,
  /** Also read all of the copy's volume files back. */
  readData: z.boolean().default(false),
  ...signingField,
  ...trustField,
});

export const diffSchema = downloadSchema.extend({
  /** Another backup to compare with, in place of the live cluster. */
  other: storedName.optional(),
  ...connectionFields,
  ...pacingFields,
});

export const statusSchema = storeQuerySchema.extend({
  ...connectionFields,
  /**
   * The namespaces to report on, by name or glob.
   * @default all that are expected to have a backup
   */
  includedNamespaces: filterFields.includedNamespaces,
  /** Namespaces to leave out, by name or glob. */
  excludedNamespaces: filterFields.excludedNamespaces,
  /**
   * Report an error for each namespace whose newest good backup is older than this, or that has none.
   * @example "24h"
   */
  maxAge: durationSchema.optional(),
  /**
   * The engine's own namespace, which needs no backup while it has no claims.
   * @default "lifeboat"
   */
  engineNamespace: volumeAccessFields.engineNamespace,
  ...trustField,
  ...pacingFields,
});

export type StatusOptions = z.input<typeof statusSchema>;
export type StoreQuery = z.input<typeof storeQuerySchema>;
export type BackupQuery = z.input<typeof backupQuerySchema>;
export type NamedQuery = z.input<typeof namedQuerySchema>;
export type DownloadOptions = z.input<typeof downloadSchema>;
export type MaintenanceOptions = z.input<typeof maintenanceSchema>;
export type MaintenanceSpec = z.output<typeof maintenanceSchema>;
export type DeleteOptions = z.input<typeof deleteSchema>;
export type VerifyOptions = z.input<typeof verifySchema>;
export type VerifySpec = z.output<typeof verifySchema>;
export type ShowOptions = z.input<typeof showSchema>;
export type FilesOptions = z.input<typeof filesSchema>;
export type DiffOptions = z.input<typeof diffSchema>;
export type CopyOptions = z.input<typeof copySchema>;
export type CopySpec = z.output<typeof copySchema>;
