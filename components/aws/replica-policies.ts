// What a bucket and its key must say, to take the replicas of another account's bucket.
import { parseArn } from "./names.js";
import { allow, allowKeyThroughS3, type PolicyStatement, policyText } from "./policy.js";

/** None of them reads an object or destroys a version. */
export const replicaWrites = ["s3:ReplicateObject", "s3:ReplicateDelete", "s3:ReplicateTags"];
export const ownerOverride = "s3:ObjectOwnerOverrideToBucketOwner";
/** A bucket key is made and checked with the last two. */
export const replicaKeyUse = ["kms:Encrypt", "kms:Decrypt", "kms:GenerateDataKey"];

/** Leaves it to that account's IAM which of its roles may. The sender's role cannot exist before its replica does. */
function givenTo(account: string, bucketArn: string, statements: PolicyStatement[]): PolicyStatement[] {
  const Principal = { AWS: `arn:${parseArn(bucketArn).partition}:iam::${account}:root` };
  return statements.map((statement) => ({ ...statement, Principal }));
}

export function admitReplicas(bucketArn: string, sender: string): PolicyStatement[] {
  return givenTo(sender, bucketArn, [
    allow("TakeReplicas", [...replicaWrites, ownerOverride], [`${bucketArn}/*`]),
    allow("ShowProtection", ["s3:GetBucketVersioning", "s3:GetBucketObjectLockConfiguration"], [bucketArn]),
  ]);
}

export function replicaKeyPolicy(bucketArn: string, owner: string, sender: string): string {
  return policyText([
    ...givenTo(owner, bucketArn, [allow("LeaveToIam", ["kms:*"], ["*"])]),
    ...givenTo(sender, bucketArn, allowKeyThroughS3("EncryptReplicas", replicaKeyUse, "*")),
  ]);
}
