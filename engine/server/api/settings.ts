import * as z from "zod";
import { milliseconds } from "../../base/duration.js";
import { parseSigningKey } from "../../base/ssh-signature.js";
import { connectionFields } from "../../spec/connection.js";
import { durationSchema } from "../../spec/duration.js";
import { checkCanEncrypt, encryptionSchema } from "../../spec/encryption.js";
import { defaultEngineNamespace, namespaceSchema } from "../../spec/names.js";
import { signingField, trustField } from "../../spec/signing.js";
import { storeSchema } from "../../spec/store.js";
import { volumeAccessFields } from "../../spec/volumes.js";

const period = durationSchema.refine((text) => milliseconds(text) >= 1000, { error: "must be a second or more" });

export const confinementSchema = z.array(namespaceSchema).min(1).optional();

/** What `BackupEngine` passes on to its server. */
export const settingsFields = {
  /**
   * Encrypts every backup with age. Restores and drills need `identities` too, or the passphrase.
   * @default none
   * @example { recipients: ["age1…"] }
   */
  encryption: encryptionSchema.optional(),
  ...signingField,
  ...trustField,
  /**
   * The password of the volume repositories. It is never stored with a backup: without it their data is lost.
   * @default a generated one, kept in the cluster and with each backup
   */
  repositoryPassword: volumeAccessFields.repositoryPassword,
  /**
   * How to reach EC2 for EBS snapshots.
   * @default the pod's identity, in the region of each volume
   * @example { region: "eu-west-1" }
   */
  ebs: volumeAccessFields.ebs,
  /**
   * How long to keep a backup that names no TTL.
   * @default "720h"
   */
  defaultBackupTtl: period.default("720h"),
  /**
   * How often to look for backups that others added to the store or removed from it.
   * @default "1m"
   */
  backupSyncPeriod: period.default("1m"),
  /**
   * How often to check that the store can be reached.
   * @default "1m"
   */
  storeValidationFrequency: period.default("1m"),
  /**
   * How often to delete expired backups, besides after each backup. Expired clones go at least every minute.
   * @default "1h"
   */
  garbageCollectionFrequency: period.default("1h"),
  /**
   * How often to free the space of deleted volume data.
   * @default "24h"
   */
  maintenanceFrequency: period.default("24h"),
  /**
   * Also expire the backups that other clusters, or Velero, put in the store.
   * @default false
   */
  pruneOtherClusters: z.boolean().default(false),
  /**
   * A ConfigMap in the server's namespace with a resource policy. Its `volumePolicies` follow each backup's own.
   * @default none
   */
  globalBackupVolumePoliciesConfigMap: z.string().min(1).optional(),
  /**
   * A ConfigMap in the server's namespace with resource modifiers, for each restore that has none of its own.
   * @default none
   */
  defaultResourceModifierConfigMap: z.string().min(1).optional(),
};

export const serverSchema = z
  .strictObject({
    ...connectionFields,
    /**
     * Where the server's objects are, and where movers run.
     * @default "lifeboat"
     */
    namespace: namespaceSchema.default(defaultEngineNamespace),
    /**
     * Where to serve `/metrics` and `/healthz`. Empty serves neither.
     * @default ":8085"
     */
    metricsAddress: z
      .string()
      .refine((text) => text === "" || Number(/^.*:(\d+)$/.exec(text)?.[1]) < 65_536, {
        error: "must be HOST:PORT or :PORT",
      })
      .default(":8085"),
    /**
     * Becomes the location `default`, if the namespace has none of that name.
     * @example "s3://acme-backups/prod?region=eu-west-1"
     */
    store: storeSchema.optional(),
    /**
     * The only namespaces in which the server has rights. A backup of "all" is then of these.
     * @default all
     */
    namespaces: confinementSchema,
    ...settingsFields,
  })
  .superRefine(checkCanEncrypt)
  .refine(
    ({ signingKey, trustedSigners }) =>
      !signingKey || !trustedSigners || trustedSigners.includes(parseSigningKey(signingKey).publicKey),
    {
      path: ["trustedSigners"],
      error: "lacks the public half of signingKey, so the server would not trust its own backups",
    },
  );

export type ServerOptions = z.input<typeof serverSchema>;
export type ServerSettings = z.output<typeof serverSchema>;
