import * as pulumi from "@pulumi/pulumi";
import type { Children } from "../component/children.js";
import type { HardenedBucket } from "./hardened-bucket.js";
import { allow, allowKeyThroughS3, policyText } from "./policy.js";
import { ownerOverride, replicaKeyUse, replicaWrites } from "./replica-policies.js";
import type { iam, s3 } from "./sdk-types.js";
import { aws } from "./sdk.js";

export interface ReplicationChildren {
  /** The role under which S3 copies to the replica. */
  replicationRole: iam.RoleArgs;
  /** That role's policy. */
  replicationPolicy: iam.RolePolicyArgs;
  /** The replication rule. */
  replication: s3.BucketReplicationConfigArgs;
}

export interface Replica extends HardenedBucket {
  /** Set if that is another than the source's. */
  account?: pulumi.Output<string>;
}

interface Pair {
  source: HardenedBucket;
  replica: Replica;
  tags?: pulumi.Output<Record<string, string>>;
}

const trustInS3 = policyText([
  { Effect: "Allow", Principal: { Service: "s3.amazonaws.com" }, Action: "sts:AssumeRole" },
]);

/** Has S3 copy every new object of one bucket to the other. */
export function replicate(
  children: Children<ReplicationChildren>,
  { source, replica, tags }: Pair,
): pulumi.CustomResource {
  const role = children.add("replicationRole", aws().iam.Role, { assumeRolePolicy: trustInS3, tags });
  const policy = pulumi
    .all([pulumi.output(source), pulumi.output(replica)])
    .apply((ends) => replicationPolicy(...ends));
  const rights = children.add("replicationPolicy", aws().iam.RolePolicy, { role: role.name, policy });
  const rule = {
    id: "replica",
    status: "Enabled",
    filter: {},
    // Otherwise expired backups would stay in the replica for ever. There too, a deletion leaves an old version.
    deleteMarkerReplication: { status: "Enabled" },
    sourceSelectionCriteria: source.kmsKeyArn && { sseKmsEncryptedObjects: { status: "Enabled" } },
    destination: {
      // By way of the name, which waits for the replica's versioning and lock.
      bucket: replica.name.apply(() => replica.arn),
      account: replica.account,
      accessControlTranslation: replica.account && { owner: "Destination" },
      encryptionConfiguration: replica.kmsKeyArn && { replicaKmsKeyId: replica.kmsKeyArn },
    },
  };
  const args = { bucket: source.name, region: source.region, role: role.arn, rules: [rule] };
  return children.add("replication", aws().s3.BucketReplicationConfig, args, { dependsOn: [rights] });
}

function replicationPolicy(source: pulumi.Unwrap<HardenedBucket>, replica: pulumi.Unwrap<Replica>): string {
  const read = ["VersionForReplication", "VersionAcl", "VersionTagging", "Retention", "LegalHold"];

  return policyText([
    allow("ListSource", ["s3:GetReplicationConfiguration", "s3:ListBucket"], [source.arn]),
    allow(
      "ReadSource",
      read.map((part) => `s3:GetObject${part}`),
      [`${source.arn}/*`],
    ),
    allow("WriteReplica", [...replicaWrites, ...(replica.account ? [ownerOverride] : [])], [`${replica.arn}/*`]),
    ...allowKeyThroughS3("SourceKey", ["kms:Decrypt"], source.kmsKeyArn),
    ...allowKeyThroughS3("ReplicaKey", replicaKeyUse, replica.kmsKeyArn),
  ]);
}
