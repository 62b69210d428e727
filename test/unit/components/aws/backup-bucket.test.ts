import * as pulumi from "@pulumi/pulumi";
import { expect, test } from "vitest";
import { BackupBucket, type BackupBucketArgs } from "../../../../components/aws/backup-bucket.js";
import { isAllowed } from "./iam.js";
import { account, deploy, type Deployment } from "./mocks.js";

const keyArn = `arn:aws:kms:eu-west-1:${account}:key/given`;

function deployBucket(args?: BackupBucketArgs): Promise<Deployment<{ store: string; replicaStore?: string }>> {
  return deploy(() => {
    const { store, replicaStore } = new BackupBucket("b", args);
    return { store, replicaStore };
  });
}

test("by default it is private, encrypted and versioned, and expires only old versions and dead uploads", async () => {
  const stack = await deployBucket();
  expect(stack.outputs).toEqual({ store: "s3://b-bucket?region=eu-west-1" });
  expect(Object.values(stack.get("b-public-access-block").inputs).filter((value) => value === true)).toHaveLength(4);
  expect(stack.get("b-ownership").inputs.rule).toEqual({ objectOwnership: "BucketOwnerEnforced" });
  expect(stack.get("b-encryption").inputs.rules).toMatchObject([
    { applyServerSideEncryptionByDefault: { sseAlgorithm: "AES256" } },
  ]);
  expect(stack.get("b-versioning").inputs.versioningConfiguration).toEqual({ status: "Enabled" });
  expect(stack.get("b-lifecycle").after).toContain("b-versioning");
  const [rule] = stack.get("b-lifecycle").inputs.rules as [{ expiration: object }];
  expect(rule).toMatchObject({
    noncurrentVersionExpiration: { noncurrentDays: 30 },
    abortIncompleteMultipartUpload: { daysAfterInitiation: 7 },
  });
  expect(rule.expiration).toEqual({ expiredObjectDeleteMarker: true });
});

test("its policy refuses even an administrator without TLS", async () => {
  const resourcePolicy = (await deployBucket()).get("b-policy").inputs.policy as string;
  const policy = JSON.stringify({
    Version: "2012-10-17",
    Statement: [{ Effect: "Allow", Action: "*", Resource: "*" }],
  });
  const read = (tls: string): Promise<boolean> =>
    isAllowed(
      { policy, resourcePolicy },
      { action: "s3:GetObject", resource: "arn:aws:s3:::b-bucket/key", context: { "aws:SecureTransport": tls } },
    );
  expect([await read("true"), await read("false")]).toEqual([true, false]);
});

test("a destroy leaves the bucket, its key and its protections, unless asked", async () => {
  const retention = async (args: BackupBucketArgs): Promise<unknown[]> => {
    const stack = await deployBucket({ encryption: "kms", objectLock: { days: 1 }, ...args });
    const inAws = stack.resources.filter(({ type }) => type.startsWith("aws:"));
    return [stack.get("b-bucket").inputs.forceDestroy, ...new Set(inAws.map(({ retained }) => retained))];
  };
  expect(await retention({})).toEqual([false, true]);
  expect(await retention({ forceDestroy: true })).toEqual([true, false]);
});

test("KMS uses the given key, or a new one that rotates", async () => {
  const given = await deployBucket({ kmsKeyArn: pulumi.output(keyArn) });
  expect(given.all("Key")).toEqual([]);
  expect(given.get("b-encryption").inputs.rules).toEqual([
    { applyServerSideEncryptionByDefault: { sseAlgorithm: "aws:kms", kmsMasterKeyId: keyArn }, bucketKeyEnabled: true },
  ]);
  expect((await deployBucket({ encryption: "kms" })).get("b-key").inputs.enableKeyRotation).toBe(true);
});

test("turning the lock on changes nothing about the bucket itself, so cannot replace it", async () => {
  const [plain, locked] = [await deployBucket(), await deployBucket({ objectLock: { days: 14 } })];
  expect(locked.get("b-bucket").inputs).toEqual(plain.get("b-bucket").inputs);
  expect(locked.get("b-object-lock")).toMatchObject({
    inputs: { rule: { defaultRetention: { days: 14, mode: "GOVERNANCE" } } },
  });
});

test("a bucket that is to be destroyed is made with its lock, which the provider can then bypass", async () => {
  const stack = await deployBucket({ forceDestroy: true, objectLock: { days: 1 } });
  expect(stack.get("b-bucket")).toMatchObject({ inputs: { objectLockEnabled: true }, ignored: ["objectLockEnabled"] });
  const { warnings } = await deployBucket({ forceDestroy: true, objectLock: { days: 1, mode: "COMPLIANCE" } });
  expect([stack.warnings, warnings]).toEqual([[], [expect.stringContaining("cannot lift a COMPLIANCE lock")]]);
});

test("a replica is protected alike in its own region, and S3's role can copy to it but not back", async () => {
  const stack = await deployBucket({
    prefix: "/a/b/",
    encryption: "kms",
    objectLock: { days: 1 },
    replica: { region: "eu-central-1" },
  });
  expect(stack.outputs.replicaStore).toBe("s3://b-replica-bucket/a/b?region=eu-central-1");
  const replicaParts = stack.resources.filter(({ name }) => name.startsWith("b-replica-"));
  expect(replicaParts.map(({ inputs }) => inputs.region as string)).toEqual(Array(9).fill("eu-central-1"));
  const replicaKey = `arn:aws:kms:eu-central-1:${account}:key/b-replica-key`;
  expect(stack.get("b-replication").inputs.rules).toMatchObject([
    {
      sourceSelectionCriteria: { sseKmsEncryptedObjects: { status: "Enabled" } },
      destination: {
        bucket: "arn:aws:s3:::b-replica-bucket",
        encryptionConfiguration: { replicaKmsKeyId: replicaKey },
      },
    },
  ]);
  expect(stack.get("b-replication").after).toEqual(
    expect.arrayContaining(["b-versioning", "b-replica-versioning", "b-replica-object-lock"]),
  );

  const role = { policy: stack.get("b-replication-policy").inputs.policy as string };
  const context = {
    "kms:ViaService": "s3.eu-central-1.amazonaws.com",
  };
  expect(
    await isAllowed(role, { action: "s3:GetObjectVersionForReplication", resource: "arn:aws:s3:::b-bucket/k" }),
  ).toBe(true);
  expect(await isAllowed(role, { action: "s3:ReplicateObject", resource: "arn:aws:s3:::b-replica-bucket/k" })).toBe(
    true,
  );
  expect(await isAllowed(role, { action: "kms:Encrypt", resource: replicaKey, context })).toBe(true);
  expect(await isAllowed(role, { action: "s3:ReplicateObject", resource: "arn:aws:s3:::b-bucket/k" })).toBe(false);
});

test("a transform replaces a child's arguments, or changes them and its options", async () => {
  const stack = await deployBucket({
    transform: {
      bucket: { bucket: "chosen" },
      policy: (args, options) => {
        args.policy = "{}";
        options.retainOnDelete = false;
      },
    },
  });
  expect(stack.get("b-policy")).toMatchObject({ inputs: { bucket: "chosen", policy: "{}" }, retained: false });
});

test("one secret argument does not make the others secret", async () => {
  const stack = await deploy(() => pulumi.isSecret(new BackupBucket("b", { prefix: pulumi.secret("p") }).arn));
  expect(stack.outputs).toBe(false);
});

test.each<[string, () => object]>([
  ['name: "Backups" is not a bucket', () => ({ name: "Backups" })],
  ['name: "Late" is not a bucket', () => ({ name: pulumi.output("Late") })],
  ['prefix: "a*" is not a prefix', () => ({ prefix: "a*" })],
  ['prefix: "a/../b" is not a prefix', () => ({ prefix: "a/../b" })],
  ['kmsKeyArn: "alias/backups" is not a KMS key', () => ({ kmsKeyArn: "alias/backups" })],
  ['kmsKeyArn: cannot be used with encryption "s3"', () => ({ kmsKeyArn: keyArn, encryption: "s3" })],
  ["objectLock.days: is required", () => ({ objectLock: {} })],
  ["objectLock.days: Too small", () => ({ objectLock: { days: Promise.resolve(0) } })],
  ["replica.region: must not be the bucket's own", () => ({ replica: { region: "eu-west-1" } })],
  ["replica.name: is required with account", () => ({ replica: { region: "eu-west-1", account } })],
  [
    "replica.kmsKeyArn: is required with account",
    () => ({ encryption: "kms", replica: { region: "eu-west-1", account, name: "vault" } }),
  ],
  ["forceDestroy: must be a plain value", () => ({ forceDestroy: pulumi.output(true) })],
  ["transform.buckets: is not an option; did you mean bucket?", () => ({ transform: { buckets: {} } })],
])("%s", async (message, args) => {
  await expect(deploy(() => new BackupBucket("b", args()).store)).rejects.toThrow(`BackupBucket "b": ${message}`);
});
