import * as pulumi from "@pulumi/pulumi";
import type { Children } from "../component/children.js";
import { type PolicyStatement, policyText } from "./policy.js";
import { admitReplicas, replicaKeyPolicy } from "./replica-policies.js";
import type { kms, s3 } from "./sdk-types.js";
import { aws } from "./sdk.js";

/** The resources that make up one bucket. */
export interface BucketChildren {
  /** The bucket itself. */
  bucket: s3.BucketArgs;
  /** The KMS key, where one is created. */
  key: kms.KeyArgs;
  /** The block on public access. */
  publicAccessBlock: s3.BucketPublicAccessBlockArgs;
  /** The ownership controls, which turn ACLs off. */
  ownership: s3.BucketOwnershipControlsArgs;
  /** The bucket policy. */
  policy: s3.BucketPolicyArgs;
  /** The default encryption. */
  encryption: s3.BucketServerSideEncryptionConfigurationArgs;
  /** The versioning. */
  versioning: s3.BucketVersioningArgs;
  /** The rules that expire old versions and unfinished uploads. */
  lifecycle: s3.BucketLifecycleConfigurationArgs;
  /** The default retention, with `objectLock`. */
  objectLock: s3.BucketObjectLockConfigurationArgs;
}

export const bucketChildKeys: (keyof BucketChildren)[] = [
  "bucket",
  "key",
  "publicAccessBlock",
  "ownership",
  "policy",
  "encryption",
  "versioning",
  "lifecycle",
  "objectLock",
];

export interface BucketSettings {
  name?: pulumi.Output<string>;
  region?: pulumi.Output<string>;
  encryption: "s3" | "kms";
  kmsKeyArn?: pulumi.Output<string>;
  oldVersionDays: pulumi.Output<number>;
  deadUploadDays: pulumi.Output<number>;
  objectLock?: { mode: pulumi.Output<string>; days: pulumi.Output<number> };
  forceDestroy: boolean;
  /** The account whose buckets may replicate to this one. */
  acceptReplicasFrom?: pulumi.Output<string>;
  tags?: pulumi.Output<Record<string, string>>;
}

export interface HardenedBucket {
  /** Known only once every protection is in place, so that nothing is written before. */
  name: pulumi.Output<string>;
  arn: pulumi.Output<string>;
  region: pulumi.Output<string>;
  kmsKeyArn?: pulumi.Output<string>;
}

/** A bucket while its settings are being added. */
interface BucketContext {
  children: Children<BucketChildren>;
  settings: BucketSettings;
  target: { bucket: pulumi.Output<string>; region?: pulumi.Output<string> };
  /** A bucket that outlives its stack must keep its key and its protections too. */
  kept: pulumi.CustomResourceOptions;
}

export function createHardenedBucket(children: Children<BucketChildren>, settings: BucketSettings): HardenedBucket {
  const { name, region, forceDestroy, tags } = settings;
  const kept = { retainOnDelete: !forceDestroy };
  // The provider bypasses governance locks in a destroy only if its record of the bucket shows them. One that is locked
  // after its creation has no such record until it is next read. A later change of this would replace the bucket.
  const objectLockEnabled = (forceDestroy && settings.objectLock !== undefined) || undefined;
  const args = { bucket: name, region, forceDestroy, objectLockEnabled, tags };
  const bucket = children.add("bucket", aws().s3.Bucket, args, { ...kept, ignoreChanges: ["objectLockEnabled"] });
  const context = { children, settings, target: { bucket: bucket.bucket, region }, kept };
  const kmsKeyArn = settings.kmsKeyArn ?? (settings.encryption === "kms" ? createKey(context, bucket.arn) : undefined);
  const protections = [...restrictAccess(context, bucket.arn), encrypt(context, kmsKeyArn), ...keepVersions(context)];
  const ready = pulumi.all(protections.map(({ id }) => id));
  return { name: ready.apply(() => bucket.bucket), arn: bucket.arn, region: bucket.region, kmsKeyArn };
}

function createKey(
  { children, settings, kept }: BucketContext,
  bucketArn: pulumi.Output<string>,
): pulumi.Output<string> {
  const { region, tags, acceptReplicasFrom: sender } = settings;
  const description = `Encrypts the backups of ${children.name}`;
  const policy =
    sender &&
    pulumi
      .all([bucketArn, aws().getCallerIdentityOutput({}, { parent: children.parent }).accountId, sender])
      .apply((parts) => replicaKeyPolicy(...parts));
  const args = { description, enableKeyRotation: true, deletionWindowInDays: 30, policy, region, tags };
  return children.add("key", aws().kms.Key, args, kept).arn;
}

function restrictAccess(
  { children, settings, target, kept }: BucketContext,
  bucketArn: pulumi.Output<string>,
): pulumi.CustomResource[] {
  const { BucketOwnershipControls, BucketPolicy, BucketPublicAccessBlock } = aws().s3;
  const blocks = {
    blockPublicAcls: true,
    blockPublicPolicy: true,
    ignorePublicAcls: true,
    restrictPublicBuckets: true,
  };
  const block = children.add("publicAccessBlock", BucketPublicAccessBlock, { ...target, ...blocks }, kept);
  const rule = { objectOwnership: "BucketOwnerEnforced" };
  const policy = pulumi
    .all([bucketArn, settings.acceptReplicasFrom])
    .apply(([arn, sender]) => policyText([tlsOnly(arn), ...(sender ? admitReplicas(arn, sender) : [])]));
  return [
    block,
    children.add("ownership", BucketOwnershipControls, { ...target, rule }, kept),
    // S3 refuses a change of policy while the block is changing.
    children.add("policy", BucketPolicy, { ...target, policy }, { ...kept, dependsOn: [block] }),
  ];
}

function tlsOnly(bucketArn: string): PolicyStatement {
  const Resource = [bucketArn, `${bucketArn}/*`];
  const Condition = { Bool: { "aws:SecureTransport": "false" } };
  return { Sid: "TlsOnly", Effect: "Deny", Principal: "*", Action: "s3:*", Resource, Condition };
}

function encrypt({ children, target, kept }: BucketContext, kmsKeyArn?: pulumi.Output<string>): pulumi.CustomResource {
  const byDefault = kmsKeyArn ? { sseAlgorithm: "aws:kms", kmsMasterKeyId: kmsKeyArn } : { sseAlgorithm: "AES256" };
  // A bucket key saves a KMS call for each of a volume repository's many objects.
  const rules = [{ applyServerSideEncryptionByDefault: byDefault, bucketKeyEnabled: kmsKeyArn !== undefined }];
  return children.add("encryption", aws().s3.BucketServerSideEncryptionConfiguration, { ...target, rules }, kept);
}

function keepVersions({ children, settings, target, kept }: BucketContext): pulumi.CustomResource[] {
  const { BucketLifecycleConfiguration, BucketObjectLockConfiguration, BucketVersioning } = aws().s3;
  const versioningConfiguration = { status: "Enabled" };
  const versioning = children.add("versioning", BucketVersioning, { ...target, versioningConfiguration }, kept);
  const dependsOn = [versioning];
  // Current objects never expire: new backups share volume data with old ones.
  const rule = {
    id: "expire-old-versions-and-dead-uploads",
    status: "Enabled",
    filter: {},
    noncurrentVersionExpiration: { noncurrentDays: settings.oldVersionDays },
    abortIncompleteMultipartUpload: { daysAfterInitiation: settings.deadUploadDays },
    expiration: { expiredObjectDeleteMarker: true },
  };
  const lifecycle = children.add(
    "lifecycle",
    BucketLifecycleConfiguration,
    { ...target, rules: [rule] },
    { ...kept, dependsOn },
  );
  if (!settings.objectLock) return [versioning, lifecycle];
  // This turns the lock on for a bucket that exists, too.
  const lock = { ...target, rule: { defaultRetention: settings.objectLock } };
  return [
    versioning,
    lifecycle,
    children.add("objectLock", BucketObjectLockConfiguration, lock, { ...kept, dependsOn }),
  ];
}
