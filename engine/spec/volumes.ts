import * as z from "zod";
import { durationSchema } from "./duration.js";
import { moverSettingsSchema } from "./movers.js";
import { defaultEngineNamespace, labelKeySchema, namespaceSchema } from "./names.js";
import { resourcePolicySchema } from "./policy.js";
import { awsAccessFields } from "./store.js";

/** How each volume is saved. */
export const volumeCaptureFields = {
  /**
   * `false` leaves out the data of every claim that no policy, annotation or `defaultVolumesToFsBackup` asks for.
   * @default true
   */
  snapshotVolumes: z.boolean().default(true),
  /**
   * Copy each CSI snapshot's files to the store, then delete the snapshot.
   * @default false
   */
  snapshotMoveData: z.boolean().default(false),
  /**
   * Copy the files of all pod volumes, even where a snapshot could be taken.
   * @default false
   */
  defaultVolumesToFsBackup: z.boolean().default(false),
  /**
   * Read every file that is copied, even one that its size and times show to be as in the last backup.
   * @default false
   */
  readAllFiles: z.boolean().optional(),
  /** Filters by namespace, kind and name, and chooses a method by volume: typed rules, or the text of Velero's resource policy file. */
  resourcePolicy: resourcePolicySchema.optional(),
  /**
   * Claims of one namespace that have the same value for this label are saved in one block, and as one group snapshot
   * where their driver has a class for that.
   * @default "velero.io/volume-group"
   */
  volumeGroupSnapshotLabelKey: labelKeySchema.default("velero.io/volume-group"),
};

const ebsSchema = z.strictObject({
  /**
   * The region of the volumes and snapshots.
   * @default the region of the volume's or the nodes' zone
   */
  region: z.string().optional(),
  /**
   * The URL of the EC2 API.
   * @default AWS's for the region
   */
  endpoint: z.url().optional(),
  /**
   * Takes the place of the source cluster's name in the ownership tags of restored volumes. Without it or the variable,
   * the name that `EksBackup` gave the cluster's engine is taken.
   * @default `AWS_CLUSTER_NAME`
   */
  clusterName: z.string().optional(),
  ...awsAccessFields,
  /**
   * The key for restored volumes.
   * @default the saved volume's, or in another region the account's default key
   */
  kmsKeyId: z.string().optional(),
});

/** How to reach EC2 for EBS snapshots. */
export type EbsOptions = z.input<typeof ebsSchema>;

/** What any run needs in order to reach volume data. */
export const volumeAccessFields = {
  /**
   * The namespace in which movers run. It is made on first use.
   * @default "lifeboat"
   */
  engineNamespace: namespaceSchema.default(defaultEngineNamespace),
  /**
   * Where and how movers run: typed values, or the JSON of Velero's node-agent ConfigMap.
   * @default the ConfigMap `lifeboat-movers` in the engine's namespace, if there is one
   */
  movers: moverSettingsSchema.optional(),
  /**
   * The password of the volume repositories. It is never stored: without it their data is lost.
   * @default a generated one, kept in the cluster and with each backup
   */
  repositoryPassword: z.string().min(1).optional(),
  /** How to reach EC2 for EBS snapshots. */
  ebs: ebsSchema.optional(),
  /**
   * How long a snapshot may take to be cut, and a volume or a mover to be provided.
   * @default "10m"
   */
  csiSnapshotTimeout: durationSchema.default("10m"),
  /**
   * How long one snapshot may take to become usable, or one volume's files to be copied.
   * @default "4h"
   */
  itemOperationTimeout: durationSchema.default("4h"),
};

export type VolumeCapture = z.output<z.ZodObject<typeof volumeCaptureFields>>;
export type VolumeAccess = z.output<z.ZodObject<typeof volumeAccessFields>>;
