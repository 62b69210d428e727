// What a standby knows of the installation that it stands in for, and which parts of that it can reach.
import * as z from "zod";
import { messageOf } from "../../engine/base/problem.js";
import { parseStoreUrl } from "../../engine/spec/store.js";
import {
  accountSchema,
  bucketNameSchema,
  clusterArnSchema,
  keyArnSchema,
  parseArn,
  prefixSchema,
  regionSchema,
} from "./names.js";

/** All that a standby needs to know of an `EksBackup`. It holds no secret, and can be typed in. */
export interface Recovery {
  /**
   * The source's `store`, with its region.
   * @example "s3://acme-backups/prod?region=eu-west-1"
   */
  store: string;
  /**
   * The KMS key that encrypts its bucket.
   * @default none
   */
  kmsKeyArn?: string;
  /**
   * The source cluster, whose name tells its CSI snapshots from others, and whose account and region say where they are.
   * @example "arn:aws:eks:eu-west-1:111122223333:cluster/prod"
   */
  clusterArn: string;
  /**
   * The replica of its bucket.
   * @default none
   */
  replica?: RecoveryReplica;
  /**
   * The customer managed keys that encrypt its volumes and snapshots.
   * @default []
   */
  volumeKeyArns?: string[];
  /**
   * Some of its backups have EBS snapshots that Velero's AWS plugin took.
   * @default false
   */
  veleroSnapshots?: boolean;
  /**
   * The names of its schedules, which the standby's own must not have.
   * @default []
   */
  schedules?: string[];
  /**
   * The settings of its `engine` that hold keys, which the standby must be given too.
   * @default []
   */
  secrets?: ("encryption" | "repositoryPassword")[];
}

export interface RecoveryReplica {
  /**
   * The source's `replicaStore`.
   * @example "s3://acme-replica/prod?region=eu-central-1"
   */
  store: string;
  /**
   * The KMS key that encrypts the replica.
   * @default none
   */
  kmsKeyArn?: string;
  /**
   * The account that owns it.
   * @default the source cluster's
   */
  account?: string;
}

/** A store, as IAM sees it. */
export interface StorePlace {
  bucket: string;
  /** Empty, or ending in `/`. */
  prefix: string;
  kmsKeyArn?: string;
}

const locationSchema = z.object({
  type: z.literal("s3"),
  bucket: bucketNameSchema,
  prefix: prefixSchema,
  region: regionSchema,
  endpoint: z.undefined(),
});

const storeUrlSchema = z.string().superRefine((url, context) => {
  const expected = "must look like s3://BUCKET/PREFIX?region=REGION";
  try {
    if (!locationSchema.safeParse(parseStoreUrl(url)).success) context.addIssue({ code: "custom", message: expected });
  } catch (error) {
    context.addIssue({ code: "custom", message: `${expected}: ${messageOf(error)}` });
  }
});

export const recoverySchema = z.strictObject({
  store: storeUrlSchema,
  kmsKeyArn: keyArnSchema.optional(),
  clusterArn: clusterArnSchema,
  replica: z
    .strictObject({ store: storeUrlSchema, kmsKeyArn: keyArnSchema.optional(), account: accountSchema.optional() })
    .optional(),
  volumeKeyArns: z.array(keyArnSchema).default([]),
  veleroSnapshots: z.boolean().default(false),
  schedules: z.array(z.string()).default([]),
  secrets: z.array(z.enum(["encryption", "repositoryPassword"])).default([]),
});

export type RecoverySpec = z.output<typeof recoverySchema>;

export function placeOf({ store, kmsKeyArn }: RecoveryReplica): StorePlace & { region: string } {
  const { bucket, prefix, region } = locationSchema.parse(parseStoreUrl(store));
  return { bucket, prefix, region, kmsKeyArn };
}

/** The stores that a cluster in this account may read. The first is the one most likely to outlive the source. */
export function reachableStores(recovery: RecoverySpec, standbyArn: string): RecoveryReplica[] {
  const [source, standby] = [parseArn(recovery.clusterArn), parseArn(standbyArn)];
  const original = { store: recovery.store, kmsKeyArn: recovery.kmsKeyArn, account: source.account };
  const replicas = recovery.replica
    ? [{ ...recovery.replica, account: recovery.replica.account ?? source.account }]
    : [];
  const inOrder = placeOf(original).region === standby.region ? [original, ...replicas] : [...replicas, original];
  return inOrder.filter(({ account }) => account === standby.account);
}

/** Snapshots and their keys stay in the source's account. */
export function reachesSnapshots({ clusterArn }: RecoverySpec, standbyArn: string): boolean {
  return parseArn(clusterArn).account === parseArn(standbyArn).account;
}
