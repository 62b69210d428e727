import type * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { unique } from "../../engine/base/collections.js";
import { backupKeys } from "../../engine/format/layout.js";
import { bucketNameSchema, keyArnSchema, parseArn, prefixSchema } from "./names.js";
import { allow, allowKeysThroughEc2, allowKeyThroughS3, type PolicyStatement } from "./policy.js";
import {
  placeOf,
  reachableStores,
  reachesSnapshots,
  type Recovery,
  recoverySchema,
  type StorePlace,
} from "./recovery.js";
import { ownSnapshotRights, sourceSnapshotRights } from "./snapshot-rights.js";

/** What the engine's server, or its movers, may reach. */
export interface LifeboatRightsArgs {
  /** The `engine` uses the store and EBS snapshots. A `mover` uses only the store's volume repositories. */
  of: "engine" | "mover";
  /**
   * The name of the store's bucket.
   * @example bucket.name
   */
  bucket: pulumi.Input<string>;
  /**
   * The store's folder in the bucket.
   * @default the bucket's root
   */
  prefix?: pulumi.Input<string>;
  /**
   * The KMS key that encrypts the bucket.
   * @default none
   */
  kmsKeyArn?: pulumi.Input<string>;
  /**
   * The customer managed keys that encrypt EBS volumes. AWS's own `aws/ebs` key needs no entry.
   * @default []
   */
  volumeKeyArns?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * Let the engine also restore and expire the EBS snapshots that Velero's AWS plugin took.
   * @default false
   */
  veleroSnapshots?: pulumi.Input<boolean>;
  /**
   * Also allows a listing that names no prefix, which shows the names of all keys in the bucket. Kopia needs that if S3
   * otherwise answers 403 for a key that is missing.
   * @default false
   */
  listWithoutPrefix?: pulumi.Input<boolean>;
  /**
   * Also lets it read another installation's store or replica, and restore its snapshots.
   * @default none
   * @example prod.recovery
   */
  recoverFrom?: pulumi.Input<Recovery>;
}

export const rightsSchema = z.strictObject({
  of: z.enum(["engine", "mover"]),
  bucket: bucketNameSchema,
  prefix: prefixSchema.default(""),
  kmsKeyArn: keyArnSchema.optional(),
  volumeKeyArns: z.array(keyArnSchema).default([]),
  veleroSnapshots: z.boolean().default(false),
  listWithoutPrefix: z.boolean().default(false),
  recoverFrom: recoverySchema.optional(),
});

type Rights = z.output<typeof rightsSchema>;

const storeRights = {
  engine: {
    folders: ["backups/", "restores/", "metadata/", "kopia/"],
    listed: "",
    reading: ["s3:GetObject", "s3:GetObjectVersion", "s3:GetObjectRetention", "s3:GetObjectLegalHold"],
    writing: ["s3:PutObject", "s3:DeleteObject", "s3:AbortMultipartUpload"],
  },
  mover: {
    folders: ["kopia/"],
    listed: "kopia/",
    reading: ["s3:GetObject", "s3:GetObjectVersion"],
    // kopia never uploads in parts.
    writing: ["s3:PutObject", "s3:DeleteObject"],
  },
};
const listing = ["s3:ListBucket", "s3:ListBucketVersions"];

export function lifeboatStatements(rights: Rights, clusterArn: string): PolicyStatement[] {
  const { recoverFrom } = rights;
  const { partition } = parseArn(clusterArn);
  const sources = recoverFrom ? reachableStores(recoverFrom, clusterArn).map(placeOf) : [];
  const stores = [...storeStatements(rights, partition), ...sourceStatements(rights, sources, partition)];
  if (rights.of === "mover") return stores;
  const source = recoverFrom && reachesSnapshots(recoverFrom, clusterArn) ? recoverFrom : undefined;
  return [
    ...stores,
    ...ownSnapshotRights(rights, rights.veleroSnapshots, clusterArn),
    ...(source ? sourceSnapshotRights(source) : []),
    ...allowKeysThroughEc2(unique([...rights.volumeKeyArns, ...(source?.volumeKeyArns ?? [])])),
  ];
}

/** Nothing here changes old versions, so what a pod deletes or overwrites can be recovered. */
function storeStatements(rights: Rights, partition: string): PolicyStatement[] {
  const { of, prefix, kmsKeyArn } = rights;
  const { folders, reading, writing } = storeRights[of];
  const bucketArn = arnOf(rights, partition);
  const objects = folders.map((folder) => `${bucketArn}/${prefix}${folder}*`);
  // Before it takes a name, the engine looks for a backup in Ark's layout too, and must be told that there is none.
  const arkRecords = `${bucketArn}/${prefix}${backupKeys("*", "ark").record}`;
  const engineOnly = [
    allow("FindArkBackups", ["s3:GetObject", "s3:GetObjectVersion"], [arkRecords]),
    // Without the right to bypass governance, a lock can only grow.
    allow("ExtendLocks", ["s3:PutObjectRetention"], [`${bucketArn}/${prefix}kopia/*`]),
    // IAM cannot narrow this to a prefix. It shows only names.
    allow("ListUploads", ["s3:ListBucketMultipartUploads"], [bucketArn]),
  ];
  return [
    ...bucketStatements("Store", rights, [rights], partition),
    allow("UseStore", [...reading, ...writing], objects),
    ...(of === "engine" ? engineOnly : []),
    ...allowKeyThroughS3("UseStoreKey", ["kms:GenerateDataKey", "kms:Decrypt"], kmsKeyArn),
  ];
}

function sourceStatements(rights: Rights, sources: StorePlace[], partition: string): PolicyStatement[] {
  if (sources.length === 0) return [];
  const { folders, reading } = storeRights[rights.of];
  const keys = [
    ...folders.map((folder) => `${folder}*`),
    ...(rights.of === "engine" ? [backupKeys("*", "ark").record] : []),
  ];
  const objects = sources.flatMap((source) => keys.map((key) => `${arnOf(source, partition)}/${source.prefix}${key}`));
  return [
    ...bucketStatements("Source", rights, sources, partition),
    allow("ReadSource", reading, objects),
    ...sources.flatMap(({ kmsKeyArn }, index) => allowKeyThroughS3(`UseSourceKey${index}`, ["kms:Decrypt"], kmsKeyArn)),
  ];
}

function bucketStatements(
  name: string,
  { of, listWithoutPrefix }: Rights,
  places: StorePlace[],
  partition: string,
): PolicyStatement[] {
  const buckets = places.map((place) => arnOf(place, partition));
  const listed = unique(places.map(({ prefix }) => prefix + storeRights[of].listed));
  const within = listed.includes("")
    ? undefined
    : { StringLike: { "s3:prefix": listed.map((prefix) => `${prefix}*`) } };
  return [
    allow(`List${name}`, listing, buckets, within),
    // To choose between 404 and 403 for a missing key, S3 asks for this right: with the key as the prefix, or with none.
    ...(within && listWithoutPrefix
      ? [allow(`Miss${name}Keys`, ["s3:ListBucket"], buckets, { Null: { "s3:prefix": "true" } })]
      : []),
    // Kopia asks before it reads a point in time.
    allow(`See${name}Protection`, ["s3:GetBucketVersioning", "s3:GetBucketObjectLockConfiguration"], buckets),
  ];
}

function arnOf({ bucket }: StorePlace, partition: string): string {
  return `arn:${partition}:s3:::${bucket}`;
}
