import type * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { backupKeys } from "../../engine/format/layout.js";
import { storeTag } from "../../engine/volumes/methods/ebs/tags.js";
import { type Arn, bucketNameSchema, keyArnSchema, prefixSchema } from "./names.js";
import { allow, allowKeysThroughEc2, allowKeyThroughS3, type PolicyStatement } from "./policy.js";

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
}

export const rightsSchema = z.strictObject({
  of: z.enum(["engine", "mover"]),
  bucket: bucketNameSchema,
  prefix: prefixSchema.default(""),
  kmsKeyArn: keyArnSchema.optional(),
  volumeKeyArns: z.array(keyArnSchema).default([]),
  veleroSnapshots: z.boolean().default(false),
});

type Rights = z.output<typeof rightsSchema>;

const storeRights = {
  engine: {
    folders: ["backups/", "restores/", "metadata/", "kopia/"],
    listed: "",
    actions: [
      "s3:GetObject",
      "s3:PutObject",
      "s3:DeleteObject",
      "s3:AbortMultipartUpload",
      "s3:GetObjectRetention",
      "s3:GetObjectLegalHold",
    ],
  },
  // kopia never uploads in parts.
  mover: { folders: ["kopia/"], listed: "kopia/", actions: ["s3:GetObject", "s3:PutObject", "s3:DeleteObject"] },
};

export function lifeboatStatements(rights: Rights, cluster: Arn): PolicyStatement[] {
  const store = storeStatements(rights, cluster);
  if (rights.of === "mover") return store;
  return [...store, ...ebsStatements(rights, cluster), ...allowKeysThroughEc2(rights.volumeKeyArns)];
}

/** Nothing here changes old versions, so what a pod deletes or overwrites can be recovered. */
function storeStatements({ of, bucket, prefix, kmsKeyArn }: Rights, { partition }: Arn): PolicyStatement[] {
  const { folders, listed, actions } = storeRights[of];
  const bucketArn = `arn:${partition}:s3:::${bucket}`;
  const objects = folders.map((folder) => `${bucketArn}/${prefix}${folder}*`);
  // S3 also consults this for a missing key, with the key as the prefix, to choose between 404 and 403.
  const listing = prefix + listed ? { StringLike: { "s3:prefix": `${prefix}${listed}*` } } : undefined;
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
    allow("ListStore", ["s3:ListBucket", "s3:ListBucketVersions"], [bucketArn], listing),
    allow("UseStore", [...actions, "s3:GetObjectVersion"], objects),
    // Kopia asks before it reads a point in time.
    allow("SeeProtection", ["s3:GetBucketVersioning", "s3:GetBucketObjectLockConfiguration"], [bucketArn]),
    ...(of === "engine" ? engineOnly : []),
    ...allowKeyThroughS3("UseStoreKey", ["kms:GenerateDataKey", "kms:Decrypt"], kmsKeyArn),
  ];
}

function ebsStatements(
  { veleroSnapshots, bucket, prefix }: Rights,
  { partition, region, account }: Arn,
): PolicyStatement[] {
  const store = `s3://${bucket}/${prefix}`.replace(/\/$/, "").slice(0, 256);
  const volumes = `arn:${partition}:ec2:${region}:${account}:volume/*`;
  // A snapshot's ARN may leave out the account.
  const snapshots = `arn:${partition}:ec2:${region}:*:snapshot/*`;
  // A cluster that takes over from one in another region restores and expires the snapshots there.
  const snapshotsAnywhere = `arn:${partition}:ec2:*:*:snapshot/*`;
  const use = ["ec2:CreateVolume", "ec2:CopySnapshot", "ec2:DeleteSnapshot"];
  const markedAsOurs = { StringEquals: { [`aws:RequestTag/${storeTag}`]: store } };
  const ours = { StringEquals: { [`aws:ResourceTag/${storeTag}`]: store } };
  const veleros = { Null: { "aws:ResourceTag/velero.io/backup": "false", [`aws:ResourceTag/${storeTag}`]: "true" } };
  // Tagging at any other time would let the engine make anything its own.
  const whileCreating = { StringEquals: { "ec2:CreateAction": ["CreateSnapshot", "CopySnapshot", "CreateVolume"] } };
  return [
    // EC2 cannot narrow these to resources.
    allow("Describe", ["ec2:DescribeVolumes", "ec2:DescribeSnapshots"], ["*"]),
    allow("SnapshotVolumes", ["ec2:CreateSnapshot"], [volumes]),
    allow("CreateOwnSnapshots", ["ec2:CreateSnapshot", "ec2:CopySnapshot"], [snapshots], markedAsOurs),
    allow("CreateOwnVolumes", ["ec2:CreateVolume"], [volumes], markedAsOurs),
    allow("TagWhileCreating", ["ec2:CreateTags"], [volumes, snapshots], whileCreating),
    allow("UseOwnSnapshots", use, [snapshotsAnywhere], ours),
    allow("DeleteOwnVolumes", ["ec2:DeleteVolume"], [volumes], ours),
    ...(veleroSnapshots ? [allow("UseVeleroSnapshots", use, [snapshotsAnywhere], veleros)] : []),
  ];
}
