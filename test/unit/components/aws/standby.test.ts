// Each story deploys both ends under mocks, and has the IAM evaluator judge the calls of a recovery.
import * as pulumi from "@pulumi/pulumi";
import { describe, expect, test, vi } from "vitest";
import { BackupBucket, EksBackup } from "../../../../components/aws/index.js";
import { byEffect, engineS3Calls, kopiaCalls, ownTags, snapshot, tagged, volumeKeyRequests } from "./engine-calls.js";
import { isAllowed, those } from "./iam.js";
import { account, deploy, region } from "./mocks.js";

vi.mock("../../../../engine/image/bundle.js", () => ({
  bundleName: "lifeboat.mjs",
  readBundle: () => Buffer.from("bundle"),
}));

const [otherRegion, otherAccount] = ["eu-central-1", "444455556666"];
const key = (id, home = region, owner = account) => `arn:aws:kms:${home}:${owner}:key/${id}`;
const moving = { daily: { schedule: "@daily", snapshotMoveData: true } };

const prod = (args, world) =>
  deploy(() => {
    const { recovery } = new EksBackup("prod", { cluster: "prod", volumeKeyArns: [key("volumes")], ...args });
    return { recovery, isSecret: pulumi.isSecret(recovery) };
  }, world);
// As a stack reference hands it over.
const standby = (recovery, world, args) =>
  deploy(() => {
    const recoverFrom = pulumi.output(JSON.parse(JSON.stringify(recovery)));
    const { sourceStore, store } = new EksBackup("standby", { cluster: "standby", recoverFrom, ...args });
    return { sourceStore, store };
  }, world);
const roleOf = (stack, name, owner = account) => ({
  policy: stack.get(`standby-${name}-policy`).inputs.policy,
  principal: `arn:aws:iam::${owner}:role/caller`,
  owner,
});

const original = { bucket: "prod-backups-bucket", prefix: "prod/", keyArn: key("prod-backups-key") };
const asTags = (tags) =>
  tagged(
    "Resource",
    Object.entries(tags).map(([Key, Value]) => ({ Key, Value })),
  );
const snapshotsOf = (cluster, place) => [
  tagged("Resource", ownTags(place)),
  asTags({ CSIVolumeSnapshotName: "s", Name: `${cluster}-dynamic-s`, [`kubernetes.io/cluster/${cluster}`]: "owned" }),
  asTags({ CSIVolumeSnapshotName: "s", "eks:eks-cluster-name": cluster }),
];
const onSnapshots = (actions, contexts, home = region) =>
  actions.flatMap((action) =>
    contexts.map((context) => ({ action: `ec2:${action}`, resource: snapshot("snap-1", home), context })),
  );

async function expectOnlyReads(stack, place, bucketPolicy, owner = account) {
  for (const [name, calls] of [
    ["engine-identity", engineS3Calls],
    ["mover-identity", kopiaCalls],
  ]) {
    const role = { ...roleOf(stack, name, owner), resourcePolicy: bucketPolicy };
    const { reads, writes } = byEffect(calls(place));
    expect(await those("denied", role, reads)).toEqual([]);
    expect(await those("allowed", role, writes)).toEqual([]);
    const beside = byEffect(calls({ ...place, prefix: "staging/", keyArn: undefined })).reads;
    expect(
      await those(
        "allowed",
        role,
        beside.filter(({ action }) => !action.startsWith("s3:GetBucket")),
      ),
    ).toEqual([]);
    const own = calls({ bucket: "standby-backups-bucket", prefix: "standby/" });
    expect(await those("denied", roleOf(stack, name, owner), Object.values(own).flat())).toEqual([]);
  }
  const locations = stack
    .all("BackupStorageLocation")
    .map(({ inputs }) => [inputs.metadata.name, inputs.spec.accessMode, inputs.spec.objectStorage.bucket]);
  expect(locations.sort()).toEqual([
    ["default", "ReadWrite", "standby-backups-bucket"],
    ["source", "ReadOnly", place.bucket],
  ]);
}

async function expectRestoresSnapshots(stack, home) {
  const engine = roleOf(stack, "engine-identity");
  const theirs = [...snapshotsOf("prod", original), asTags({ CSIVolumeSnapshotName: "by Helm's driver" })];
  const made = tagged("Request", ownTags({ bucket: "standby-backups-bucket", prefix: "standby/" }));
  const making = [
    { action: "ec2:CopySnapshot", resource: snapshot("snap-new", home), context: made },
    { action: "ec2:CreateVolume", resource: `arn:aws:ec2:${home}:${account}:volume/vol-new`, context: made },
  ];
  const using = onSnapshots(["CreateVolume", "CopySnapshot"], theirs);
  expect(await those("denied", engine, [...using, ...making, ...volumeKeyRequests(key("volumes"))])).toEqual([]);
  const strangers = onSnapshots(
    ["CreateVolume", "CopySnapshot"],
    snapshotsOf("staging", { ...original, prefix: "staging/" }),
  );
  expect(await those("allowed", engine, [...onSnapshots(["DeleteSnapshot"], theirs), ...strangers])).toEqual([]);

  // Its driver also has AWS's policy, which lets it delete whatever any driver took.
  const { Statement } = JSON.parse(roleOf(stack, "ebs-controller").policy);
  const managed = { Effect: "Allow", Action: "ec2:DeleteSnapshot", Resource: "*" };
  const driver = { policy: JSON.stringify({ Version: "2012-10-17", Statement: [...Statement, managed] }) };
  expect(
    await those("allowed", driver, onSnapshots(["DeleteSnapshot"], snapshotsOf("prod", original).slice(1))),
  ).toEqual([]);
  const own = onSnapshots(["DeleteSnapshot"], snapshotsOf("standby", original).slice(1), home);
  expect(await those("denied", driver, [...own, ...volumeKeyRequests(key("volumes"))])).toEqual([]);
}

describe("a standby", () => {
  test("in the same region reads the source's bucket and restores its snapshots, and can delete neither", async () => {
    const source = await prod({ bucket: { encryption: "kms" } });
    expect(source.outputs).toEqual({
      isSecret: false,
      recovery: {
        store: `s3://prod-backups-bucket/prod?region=${region}`,
        kmsKeyArn: original.keyArn,
        clusterArn: `arn:aws:eks:${region}:${account}:cluster/prod`,
        volumeKeyArns: [key("volumes")],
        veleroSnapshots: false,
        schedules: ["daily"],
        secrets: [],
      },
    });
    const stack = await standby(source.outputs.recovery);
    expect([stack.outputs.sourceStore, source.warnings, stack.warnings]).toEqual([
      source.outputs.recovery.store,
      [],
      [],
    ]);
    await expectOnlyReads(stack, original, source.get("prod-backups-policy").inputs.policy);
    await expectRestoresSnapshots(stack, region);
  });

  test("in another region reads the replica, and copies the snapshots while their region lasts", async () => {
    const source = await prod({ bucket: { encryption: "kms", replica: { region: otherRegion } }, schedules: moving });
    const stack = await standby(source.outputs.recovery, {
      region: otherRegion,
      defaultEbsKey: key("default", otherRegion),
    });
    expect(stack.outputs.sourceStore).toBe(`s3://prod-backups-replica-bucket/prod?region=${otherRegion}`);
    const replica = {
      bucket: "prod-backups-replica-bucket",
      prefix: "prod/",
      keyArn: key("prod-backups-replica-key", otherRegion),
      region: otherRegion,
    };
    await expectOnlyReads(stack, replica, source.get("prod-backups-replica-policy").inputs.policy);
    await expectRestoresSnapshots(stack, otherRegion);
    expect(
      await those("denied", roleOf(stack, "engine-identity"), volumeKeyRequests(key("default", otherRegion))),
    ).toEqual([]);
  });

  test("in another account reads a replica there, which the source can write to and not read or destroy", async () => {
    const there = { account: otherAccount };
    const vault = await deploy(() => {
      const {
        name,
        region: home,
        kmsKeyArn,
      } = new BackupBucket("vault", { encryption: "kms", acceptReplicasFrom: account });
      return { name, region: home, kmsKeyArn };
    }, there);
    const source = await prod({
      bucket: { encryption: "kms", replica: { ...vault.outputs, ...there } },
      schedules: moving,
    });
    expect(source.all("Bucket")).toHaveLength(1);
    expect(source.get("prod-backups-replication").inputs.rules[0].destination).toEqual({
      bucket: "arn:aws:s3:::vault-bucket",
      account: otherAccount,
      accessControlTranslation: { owner: "Destination" },
      encryptionConfiguration: { replicaKmsKeyId: vault.outputs.kmsKeyArn },
    });

    const doors = {
      owner: otherAccount,
      resourcePolicy: vault.get("vault-policy").inputs.policy,
      keyPolicy: vault.get("vault-key").inputs.policy,
    };
    const onObject = (action) => ({
      action: `s3:${action}`,
      resource: "arn:aws:s3:::vault-bucket/prod/k",
      context: { "aws:SecureTransport": "true" },
    });
    const onKey = (action, context) => ({ action: `kms:${action}`, resource: vault.outputs.kmsKeyArn, context });
    const throughS3 = { "kms:ViaService": `s3.${region}.amazonaws.com` };
    const copying = [
      ...["ReplicateObject", "ReplicateDelete", "ReplicateTags", "ObjectOwnerOverrideToBucketOwner"].map(onObject),
      ...["Encrypt", "GenerateDataKey", "Decrypt"].map((action) => onKey(action, throughS3)),
    ];
    const replication = { ...doors, policy: source.get("prod-backups-replication-policy").inputs.policy };
    expect(await those("denied", replication, copying)).toEqual([]);
    const admin = {
      ...doors,
      policy: JSON.stringify({ Version: "2012-10-17", Statement: [{ Effect: "Allow", Action: "*", Resource: "*" }] }),
    };
    const harm = [
      ...["GetObject", "DeleteObjectVersion"].map(onObject),
      onKey("ScheduleKeyDeletion"),
      onKey("Decrypt"),
    ];
    expect(await those("allowed", admin, harm)).toEqual([]);
    expect(await those("allowed", { ...admin, principal: "arn:aws:iam::777788889999:role/caller" }, copying)).toEqual(
      [],
    );

    const stack = await standby(source.outputs.recovery, there);
    expect(stack.outputs.sourceStore).toBe(`s3://vault-bucket/prod?region=${region}`);
    await expectOnlyReads(
      stack,
      { bucket: "vault-bucket", prefix: "prod/", keyArn: vault.outputs.kmsKeyArn },
      doors.resourcePolicy,
      otherAccount,
    );
    const { reads } = byEffect(
      kopiaCalls({ bucket: "vault-bucket", prefix: "prod/", keyArn: vault.outputs.kmsKeyArn }),
    );
    expect(await those("denied", { ...doors, ...roleOf(stack, "mover-identity", otherAccount) }, reads)).toEqual([]);
    expect(roleOf(stack, "engine-identity").policy).not.toContain(account);
  });

  const typed = {
    store: `s3://acme/prod?region=${region}`,
    clusterArn: `arn:aws:eks:${region}:${account}:cluster/prod`,
  };

  test("needs only the store and the cluster to be typed in, and has a schedule of another name", async () => {
    const stack = await standby(typed);
    expect(stack.outputs.sourceStore).toBe(typed.store);
    expect(stack.get("standby-standby-daily-schedule").inputs.metadata.name).toBe("standby-daily");
  });

  test("is told of the keys that its server lacks", async () => {
    const { recovery } = (await prod({ engine: { encryption: { passphrase: pulumi.secret("open sesame") } } })).outputs;
    expect(JSON.stringify(recovery)).not.toContain("sesame");
    expect((await standby(recovery)).warnings).toEqual([
      expect.stringContaining("without the source's engine.encryption"),
    ]);
  });

  test("with long names and many keys fits in the 10,240 characters that a role may hold", async () => {
    const store = (name) => `s3://${name.repeat(63)}/${"p".repeat(40)}?region=${region}`;
    const kmsKeyArn = key("k".repeat(36));
    const volumeKeyArns = Array.from({ length: 10 }, (_, index) => key(String(index).padStart(36, "0")));
    const recovery = {
      ...typed,
      store: store("a"),
      kmsKeyArn,
      replica: { store: store("b"), kmsKeyArn },
      volumeKeyArns,
      veleroSnapshots: true,
    };
    const stack = await standby(recovery, {}, { bucket: { encryption: "kms" }, veleroSnapshots: true });
    expect(roleOf(stack, "engine-identity").policy.length).toBeLessThanOrEqual(10_240);
  });

  test.for([
    ["recoverFrom.store: must look like s3://BUCKET/PREFIX?region=REGION", { store: "s3://acme/prod" }],
    ["recoverFrom.store: must look like", { store: `s3://acme/*?region=${region}` }],
    ['recoverFrom.clusterArn: "prod" is not', { clusterArn: "prod" }],
    [
      "recoverFrom: neither the source's bucket nor a replica is in this cluster's account",
      {},
      { account: otherAccount },
    ],
    ["schedules: the source has a schedule daily too", { schedules: ["daily"] }, {}, { schedules: moving }],
    ["prefix: would be the source's own store", {}, {}, { existingBucket: "acme", prefix: "prod" }],
  ])("is refused with %s", async ([message, recovery, world, args]) => {
    await expect(standby({ ...typed, ...recovery }, world, args)).rejects.toThrow(message);
  });
});

const policy = (...types) => ({ volumePolicies: types.map((type) => ({ action: { type } })) });

test.for([
  [{}, true],
  [{ snapshotMoveData: true }, false],
  [{ defaultVolumesToFsBackup: true }, false],
  [{ snapshotVolumes: false }, false],
  [{ resourcePolicy: policy("fs-backup", "snapshot") }, false],
  [{ defaultVolumesToFsBackup: true, resourcePolicy: policy("snapshot") }, true],
])("with a replica and a schedule of %j, the preview warns: %s", async ([options, warns]) => {
  const schedules = { nightly: { schedule: "@daily", ...options } };
  const { warnings } = await prod({ bucket: { replica: { region: otherRegion } }, schedules }, { preview: true });
  expect(warnings).toEqual(warns ? [expect.stringMatching(/schedule nightly stays in EBS.*snapshotMoveData/)] : []);
});

test("movers are told of a missing key whether or not S3 takes the key for a prefix, unless the bucket is shared", async () => {
  const lists = async (args, bucket) =>
    isAllowed(
      { policy: (await prod(args)).get("prod-mover-identity-policy").inputs.policy },
      { action: "s3:ListBucket", resource: `arn:aws:s3:::${bucket}` },
    );
  expect(await lists({}, "prod-backups-bucket")).toBe(true);
  expect(await lists({ existingBucket: "acme" }, "acme")).toBe(false);
  expect(await lists({ existingBucket: "acme", listWithoutPrefix: true }, "acme")).toBe(true);
});
