import * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { argumentError, checkArguments, inputOf } from "../component/arguments.js";
import { Children, type Transforms, transformsSchema } from "../component/children.js";
import { Component } from "../component/component.js";
import { bucketChildKeys, type BucketChildren, createHardenedBucket, type HardenedBucket } from "./hardened-bucket.js";
import {
  accountSchema,
  bucketNameSchema,
  keyArnSchema,
  nameStem,
  parseArn,
  prefixSchema,
  regionSchema,
  storeUrl,
  tagsSchema,
} from "./names.js";
import { type Replica, replicate, type ReplicationChildren } from "./replication.js";

export interface BackupBucketArgs {
  /**
   * The bucket's name. Changing it makes a new, empty bucket.
   * @default the component's name with a random ending
   */
  name?: pulumi.Input<string>;
  /**
   * The folder that the `store` outputs point at.
   * @default the bucket's root
   * @example "prod"
   */
  prefix?: pulumi.Input<string>;
  /**
   * Whose key encrypts the objects: S3's own, or one in KMS, which is created unless `kmsKeyArn` is given.
   * @default "s3", or "kms" with `kmsKeyArn`
   */
  encryption?: "s3" | "kms";
  /**
   * An existing KMS key, in the bucket's region.
   * @example key.arn
   */
  kmsKeyArn?: pulumi.Input<string>;
  /**
   * For how many days a deleted or overwritten object can still be recovered.
   * @default 30
   */
  oldVersionDays?: pulumi.Input<number>;
  /**
   * After how many days the parts of an unfinished upload are dropped.
   * @default 7
   */
  deadUploadDays?: pulumi.Input<number>;
  /**
   * Keeps each object's version from being destroyed for a time after it is written.
   * @default no lock
   * @example { days: 30 }
   */
  objectLock?: ObjectLockArgs;
  /**
   * A second bucket, protected in the same way, to which S3 copies every new object.
   * @default no replica
   * @example { region: "eu-central-1" }
   */
  replica?: ReplicaArgs;
  /**
   * Lets buckets of this other AWS account replicate to the bucket, and use its new key for that. They can read nothing.
   * @default none
   * @example "111122223333"
   */
  acceptReplicasFrom?: pulumi.Input<string>;
  /**
   * Let `pulumi destroy` delete the buckets, every backup in them, and their keys. Otherwise it leaves them in AWS.
   * @default false
   */
  forceDestroy?: boolean;
  /**
   * Tags for the buckets, keys and role.
   * @example { team: "platform" }
   */
  tags?: pulumi.Input<Record<string, pulumi.Input<string>>>;
  /**
   * Adjusts child resources.
   * @example { key: { deletionWindowInDays: 7 } }
   */
  transform?: Transforms<BucketChildren & ReplicationChildren>;
}

export interface ObjectLockArgs {
  /**
   * How long each version is locked.
   * @example 30
   */
  days: pulumi.Input<number>;
  /**
   * A privileged user can lift a `GOVERNANCE` lock. Nobody can lift a `COMPLIANCE` lock, not even the account's root.
   * @default "GOVERNANCE"
   */
  mode?: pulumi.Input<"GOVERNANCE" | "COMPLIANCE">;
}

export interface ReplicaArgs {
  /**
   * The replica's region. In the bucket's own account it must not be the bucket's.
   * @example "eu-central-1"
   */
  region: pulumi.Input<string>;
  /**
   * Another AWS account, in which the replica exists already: a `BackupBucket` with `acceptReplicasFrom`. It needs
   * `name`, and `kmsKeyArn` if this bucket is encrypted with KMS.
   * @default the bucket's own, in which the replica is made
   * @example "444455556666"
   */
  account?: pulumi.Input<string>;
  /**
   * The replica's name.
   * @default the component's name with `-replica` and a random ending
   */
  name?: pulumi.Input<string>;
  /**
   * An existing KMS key, in the replica's region.
   * @default a new key, if the bucket is encrypted with KMS
   */
  kmsKeyArn?: pulumi.Input<string>;
  /**
   * Adjusts the replica's own resources.
   * @example { bucket: { tags: { copy: "true" } } }
   */
  transform?: Transforms<BucketChildren>;
}

/** Where a bucket's replica is. */
export interface ReplicaOutputs {
  /** Its name. */
  name: pulumi.Output<string>;
  /** Its region. */
  region: pulumi.Output<string>;
  /** The key that encrypts it, if that is in KMS. */
  kmsKeyArn?: pulumi.Output<string>;
  /** Its account, if that is another. */
  account?: pulumi.Output<string>;
}

const days = z.int().min(1).max(36_500);

const argsSchema = z
  .strictObject({
    name: inputOf(bucketNameSchema).optional(),
    prefix: inputOf(prefixSchema.default("")),
    encryption: z.enum(["s3", "kms"]).optional(),
    kmsKeyArn: inputOf(keyArnSchema).optional(),
    oldVersionDays: inputOf(days.default(30)),
    deadUploadDays: inputOf(days.default(7)),
    objectLock: z
      .strictObject({ days: inputOf(days), mode: inputOf(z.enum(["GOVERNANCE", "COMPLIANCE"]).default("GOVERNANCE")) })
      .optional(),
    replica: z
      .strictObject({
        region: inputOf(regionSchema),
        account: inputOf(accountSchema).optional(),
        name: inputOf(bucketNameSchema).optional(),
        kmsKeyArn: inputOf(keyArnSchema).optional(),
        transform: transformsSchema<BucketChildren>(bucketChildKeys),
      })
      .optional(),
    acceptReplicasFrom: inputOf(accountSchema).optional(),
    forceDestroy: z.boolean().default(false),
    tags: inputOf(tagsSchema).optional(),
    transform: transformsSchema<BucketChildren & ReplicationChildren>([
      ...bucketChildKeys,
      "replicationRole",
      "replicationPolicy",
      "replication",
    ]),
  })
  .refine(({ encryption, kmsKeyArn }) => encryption !== "s3" || !kmsKeyArn, {
    path: ["kmsKeyArn"],
    error: 'cannot be used with encryption "s3"',
  })
  .refine(({ encryption, kmsKeyArn, replica }) => encryption === "kms" || kmsKeyArn || !replica?.kmsKeyArn, {
    path: ["replica", "kmsKeyArn"],
    error: 'needs the bucket itself to have encryption "kms"',
  })
  .refine(({ replica }) => !replica?.account || replica.name, {
    path: ["replica", "name"],
    error: "is required with account",
  })
  .refine(({ replica }) => !replica?.account || !replica.transform, {
    path: ["replica", "transform"],
    error: "cannot be used with account, whose bucket is not made here",
  })
  .refine(
    ({ encryption, kmsKeyArn, replica }) =>
      !replica?.account || replica.kmsKeyArn || !(encryption === "kms" || kmsKeyArn),
    {
      path: ["replica", "kmsKeyArn"],
      error: "is required with account, since S3 copies what KMS encrypts only under a key of the replica's",
    },
  )
  .transform((spec) => ({ ...spec, encryption: spec.encryption ?? (spec.kmsKeyArn ? "kms" : "s3") }));

type Spec = z.output<typeof argsSchema>;

/**
 * An S3 bucket for backups: private, reachable over TLS only, encrypted and versioned. It outlives its stack.
 * @example
 * const bucket = new lifeboat.BackupBucket("backups", { encryption: "kms", replica: { region: "eu-central-1" } });
 * new lifeboat.Backup("before-upgrade", { store: bucket.store });
 */
export class BackupBucket extends Component {
  /** The bucket's name. */
  readonly name: pulumi.Output<string>;
  /** The bucket's ARN. */
  readonly arn: pulumi.Output<string>;
  /** The bucket's region. */
  readonly region: pulumi.Output<string>;
  /** The key that encrypts it, if that is in KMS. */
  readonly kmsKeyArn?: pulumi.Output<string>;
  /** The `store` for `Backup`, `Restore`, `Clone` and `BackupEngine`. */
  readonly store: pulumi.Output<string>;
  /** The `store` to restore from when the bucket's region is lost. */
  readonly replicaStore?: pulumi.Output<string>;
  /** The replica, for an `EksBackup` that has a prefix of its own in this bucket. */
  readonly replica?: ReplicaOutputs;

  constructor(name: string, args: BackupBucketArgs = {}, options?: pulumi.ComponentResourceOptions) {
    super("BackupBucket", name, options);
    const spec = checkArguments(this.subject, argsSchema, args);
    const stem = nameStem(name, "-replication-role");
    const source = createHardenedBucket(new Children<BucketChildren>(this, stem, spec.transform), spec);
    const replica = this.createReplica(stem, spec, source);
    const children = new Children<ReplicationChildren>(this, stem, spec.transform);
    const replication = replica && replicate(children, { source, replica, tags: spec.tags });

    // S3 never replicates what was written before the rule.
    this.name = replication ? replication.id.apply(() => source.name) : source.name;
    this.arn = source.arn;
    this.region = source.region;
    this.kmsKeyArn = source.kmsKeyArn;
    this.store = storeOf({ ...source, name: this.name }, spec.prefix);
    this.replicaStore = replica && storeOf(replica, spec.prefix);
    this.replica = replica && {
      name: replica.name,
      region: replica.region,
      kmsKeyArn: replica.kmsKeyArn,
      account: replica.account,
    };
    if (spec.forceDestroy) spec.objectLock?.mode.apply((mode) => this.warnOfLock(mode));
    this.registerOutputs({ name: this.name, store: this.store, replicaStore: this.replicaStore });
  }

  private warnOfLock(mode: string): void {
    const message = "forceDestroy cannot lift a COMPLIANCE lock, so a destroy fails until the last lock has ended.";
    if (mode === "COMPLIANCE") void pulumi.log.warn(`${this.subject}: ${message}`, this);
  }

  private createReplica(name: string, spec: Spec, source: HardenedBucket): Replica | undefined {
    if (!spec.replica) return undefined;
    const { name: bucket, region, kmsKeyArn, account, transform } = spec.replica;
    if (account && bucket) {
      const arn = pulumi.interpolate`arn:${source.arn.apply((own) => parseArn(own).partition)}:s3:::${bucket}`;
      return { name: bucket, arn, region, kmsKeyArn, account };
    }
    const settings = { ...spec, name: bucket, region, kmsKeyArn, acceptReplicasFrom: undefined };
    const replica = createHardenedBucket(new Children(this, `${name}-replica`, transform), settings);
    const checkedName = pulumi.all([source.region, region]).apply(([own, other]) => {
      if (own !== other) return replica.name;
      throw argumentError(this.subject, {
        path: ["replica", "region"],
        message: `must not be the bucket's own, ${own}`,
      });
    });
    return { ...replica, name: checkedName };
  }
}

function storeOf({ name, region }: HardenedBucket, prefix: pulumi.Output<string>): pulumi.Output<string> {
  return pulumi.all([name, prefix, region]).apply((parts) => storeUrl(...parts));
}
