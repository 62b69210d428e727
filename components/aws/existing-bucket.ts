import * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { argumentError, inputOf } from "../component/arguments.js";
import { BackupBucket } from "./backup-bucket.js";
import { bucketNameSchema, keyArnSchema, regionSchema } from "./names.js";
import { answerOf, aws } from "./sdk.js";

/** A bucket that is managed elsewhere. A `BackupBucket` is one. */
export interface ExistingBucket {
  /**
   * The bucket's name.
   * @example "acme-backups"
   */
  name: pulumi.Input<string>;
  /**
   * The bucket's region. It is required unless that is the AWS provider's.
   * @default what S3 says
   */
  region?: pulumi.Input<string>;
  /**
   * The KMS key that the bucket encrypts with by default. Pods can use the bucket only if it is named here.
   * @default none
   */
  kmsKeyArn?: pulumi.Input<string>;
}

export interface BucketFacts {
  name: pulumi.Output<string>;
  region: pulumi.Output<string>;
  kmsKeyArn?: pulumi.Output<string>;
}

export const existingBucketSchema = z.preprocess(
  (given) => {
    if (given instanceof BackupBucket) return { name: given.name, region: given.region, kmsKeyArn: given.kmsKeyArn };
    return typeof given === "string" || given instanceof Promise || pulumi.Output.isInstance(given)
      ? { name: given }
      : given;
  },
  z.strictObject({
    name: inputOf(bucketNameSchema),
    region: inputOf(regionSchema).optional(),
    kmsKeyArn: inputOf(keyArnSchema).optional(),
  }),
);

export function describeBucket(
  bucket: z.output<typeof existingBucketSchema>,
  subject: string,
  parent: pulumi.Resource,
): BucketFacts {
  const lookUp = async (name: string): Promise<string> => {
    try {
      return (await aws().s3.getBucket({ bucket: name }, { parent })).bucketRegion;
    } catch (error) {
      // The provider takes S3's redirect to another region for a bucket that does not exist.
      const message = `the AWS provider finds no bucket ${name} in its own region (${answerOf(error)}). If it is in another, give that: existingBucket: { name: "${name}", region: "…" }`;
      throw argumentError(subject, { path: ["existingBucket"], message });
    }
  };
  return { ...bucket, region: bucket.region ?? bucket.name.apply(lookUp) };
}
