import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { Output } from "@pulumi/pulumi";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { BackupBucket, EksBackup, EngineImage } from "../../components/aws/index.js";
import { startMoto } from "../../lab/moto.js";
import { inWorkspace } from "../../lab/workspace.js";
import { account, deploy, oidcProviderArn, region } from "../unit/components/aws/mocks.js";
import { terraformAt } from "./support/terraform.js";

vi.setConfig({ testTimeout: 600_000 });

let moto;
beforeAll(async () => void (moto = await inWorkspace(startMoto)));
afterAll(() => moto?.stop());

const key = (id) => `arn:aws:kms:${region}:${account}:key/${id}`;
// The mocks never yield to the event loop, on which the test runner must get its turn.
const declared = async (program, world) => (await sleep(50), await deploy(program, world)).resources;
const expectSuccess = ({ code, stderr, stdout }) => (expect({ code, stderr }).toEqual({ code: 0, stderr: "" }), stdout);

const unknown = () =>
  new Output([], Promise.resolve(undefined), Promise.resolve(false), Promise.resolve(false), Promise.resolve([]));
const replica = { region: "eu-central-1" };
const recoverFrom = {
  store: `s3://acme/prod?region=${region}`,
  clusterArn: `arn:aws:eks:${region}:${account}:cluster/old`,
  kmsKeyArn: key("source"),
  volumeKeyArns: [key("theirs")],
};
const variants = {
  plain: [{}],
  hardened: [
    {
      tags: { team: "platform" },
      oidcProviderArn,
      permissionsBoundary: `arn:aws:iam::${account}:policy/boundary`,
      bucket: { encryption: "kms", objectLock: { days: 30, mode: "COMPLIANCE" }, replica },
      ebsCsi: {
        kmsKeyArn: key("volumes"),
        driverVersion: "v1.63.0-eksbuild.1",
        snapshotControllerVersion: "v8.6.0-eksbuild.1",
      },
    },
    { defaultEbsKey: key("default") },
  ],
  scratch: [{ bucket: { name: "scratch-backups", forceDestroy: true, objectLock: { days: 1 }, replica } }],
  pods: [{ identity: "pod-identity", existingBucket: "velero", prefix: "", veleroSnapshots: true }],
  auto: [{ identity: "pod-identity", ebsCsi: { driver: "auto-mode" } }, { autoMode: true }],
  sender: [
    {
      bucket: {
        kmsKeyArn: key("own"),
        replica: { ...replica, name: "vault", account: "444455556666", kmsKeyArn: key("vault") },
      },
    },
  ],
  vault: [{ bucket: { encryption: "kms", acceptReplicasFrom: "444455556666" } }],
  standby: [{ recoverFrom }],
};

test("the provider accepts and plans all that the components declare, in each variant", async () => {
  const resources = [];
  for (const [name, [args, world]] of Object.entries(variants))
    resources.push(...(await declared(() => new EksBackup(name, { cluster: "prod", ...args }).store, world)));
  // Its base image never becomes known, so nothing is built.
  resources.push(...(await declared(() => new EngineImage("engine", { base: unknown() }).urn, { preview: true })));
  const tofu = await terraformAt(moto.endpoint);
  const count = resources.filter(({ type }) => type.startsWith("aws:")).length;
  const plan = expectSuccess(await tofu(resources, "plan"));
  expect(plan).toContain(`Plan: ${count} to add`);
  expect(plan).not.toContain("Warning:");

  const lock = resources.find(({ name }) => name === "scratch-backups-object-lock");
  const slip = { ...lock, inputs: { ...lock.inputs, rule: { defaultRetention: { days: 1, mode: "STRICT" } } } };
  expect((await tofu([slip], "validate")).stderr).toContain("STRICT");
});

const kept = (resources) => resources.filter(({ type }) => /:(Bucket|Key|Role)$/.test(type));

test("it replaces no bucket, key or role of a stack that 0.1.0 made", async () => {
  const stacks = JSON.parse(readFileSync(new URL("../fixtures/format-1/aws-resources.json", import.meta.url), "utf8"));
  const now = [];
  for (const { name, args, world } of stacks)
    now.push(...(await declared(() => new EksBackup(name, args).store, world)));
  const tofu = await terraformAt(moto.endpoint);
  expectSuccess(await tofu(kept(stacks.flatMap(({ resources }) => resources)), "apply", "-auto-approve"));
  expect(
    expectSuccess(
      await tofu(
        kept(now).filter(({ type }) => type.startsWith("aws:")),
        "plan",
      ),
    ),
  ).toMatch(/No changes|Plan: 0 to add, \d+ to change, 0 to destroy/);
});

test("it destroys a bucket that was locked and had forceDestroy from the start, without a refresh", async () => {
  const resources = await declared(
    () => new BackupBucket("locked", { forceDestroy: true, objectLock: { days: 1 } }).store,
  );
  const bucket = kept(resources);
  const tofu = await terraformAt(moto.endpoint);
  expectSuccess(await tofu(bucket, "apply", "-auto-approve"));
  const s3 = new S3Client({ region, endpoint: moto.endpoint, forcePathStyle: true });
  onTestFinished(() => s3.destroy());
  const lock = { ObjectLockMode: "GOVERNANCE", ObjectLockRetainUntilDate: new Date(Date.now() + 86_400_000) };
  await s3.send(new PutObjectCommand({ Bucket: "locked-bucket", Key: "backup", Body: "data", ...lock }));
  expect(expectSuccess(await tofu(bucket, "destroy", "-auto-approve", "-refresh=false"))).toContain("1 destroyed");
});
