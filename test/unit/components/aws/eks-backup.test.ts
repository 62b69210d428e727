import { Cluster } from "@pulumi/eks";
import * as pulumi from "@pulumi/pulumi";
import { expect, test, vi } from "vitest";
import { BackupBucket, EksBackup, type EksBackupArgs } from "../../../../components/aws/index.js";
import { engineS3Calls, volumeKeyRequests } from "./engine-calls.js";
import { acceptsToken, those } from "./iam.js";
import { account, deploy, type Deployment, region, type World } from "./mocks.js";

vi.mock("../../../../engine/image/bundle.js", () => ({
  bundleName: "lifeboat.mjs",
  readBundle: () => Buffer.from("bundle"),
}));

type Installed = Deployment<{ store: string; kubeconfig: string; isSecret: boolean }>;

function install(args: () => Partial<EksBackupArgs> = () => ({}), world?: World): Promise<Installed> {
  return deploy(() => {
    const { store, kubeconfig } = new EksBackup("p", { cluster: "prod", ...args() });
    return { store, kubeconfig, isSecret: pulumi.isSecret(kubeconfig) };
  }, world);
}

function addons(stack: Installed): string[] {
  return stack
    .all("Addon")
    .map(({ inputs }) => inputs.addonName as string)
    .sort();
}

function policyOf(stack: Installed, role: string): { policy: string } {
  return { policy: stack.get(`p-${role}-policy`).inputs.policy as string };
}

test("a cluster's name is enough for a bucket, roles, driver, engine and daily schedule", async () => {
  const stack = await install();
  expect(stack.outputs).toMatchObject({ store: `s3://p-backups-bucket/p?region=${region}`, isSecret: true });
  expect(JSON.parse(stack.outputs.kubeconfig)).toMatchObject({
    clusters: [{ cluster: { server: "https://cluster.example", "certificate-authority-data": "Q0E=" } }],
    users: [
      {
        user: {
          exec: {
            command: "aws",
            args: ["eks", "get-token", "--cluster-name", "prod", "--region", region, "--output", "json"],
          },
        },
      },
    ],
  });
  expect(addons(stack)).toEqual(["aws-ebs-csi-driver", "snapshot-controller"]);
  expect(stack.all("BackupStorageLocation")).toMatchObject([
    { inputs: { spec: { objectStorage: { bucket: "p-backups-bucket", prefix: "p" } } } },
  ]);
  expect(stack.resources.filter(({ type }) => type === "kubernetes:velero.io/v1:Schedule")).toMatchObject([
    { inputs: { metadata: { name: "daily" }, spec: { schedule: "0 3 * * *" } } },
  ]);
});

test("everything in the cluster goes through one provider, never the ambient kubeconfig", async () => {
  const stack = await install(() => ({ cluster: new Cluster("prod", { createOidcProvider: true }) }));
  const inCluster = stack.resources.filter(({ type }) => type.startsWith("kubernetes:"));
  expect(inCluster.length).toBeGreaterThan(10);
  expect(inCluster.filter(({ provider }) => !provider?.includes("::p-kubernetes::"))).toEqual([]);
  expect(stack.outputs).toMatchObject({ kubeconfig: '{"current-context":"prod"}', isSecret: true });
});

test("an existing bucket is looked up by name, or taken from a BackupBucket with its key", async () => {
  const named = await install(() => ({ existingBucket: "velero", prefix: "" }));
  expect([named.outputs.store, named.all("Bucket")]).toEqual(["s3://velero?region=us-east-2", []]);

  const shared = await install(() => ({ existingBucket: new BackupBucket("shared", { encryption: "kms" }) }));
  const place = { bucket: "shared-bucket", prefix: "p/", keyArn: `arn:aws:kms:${region}:${account}:key/shared-key` };
  expect(
    await those("denied", policyOf(shared, "engine-identity"), Object.values(engineS3Calls(place)).flat()),
  ).toEqual([]);
});

test("another namespace moves the service accounts and the roles' trust together", async () => {
  const stack = await install(() => ({ namespace: "velero" }));
  expect(stack.all("ServiceAccount")).toMatchObject(Array(2).fill({ inputs: { metadata: { namespace: "velero" } } }));
  const trust = stack.get("p-mover-identity-role").inputs.assumeRolePolicy as string;
  expect(await acceptsToken(trust, "velero:lifeboat-mover")).toBe(true);
  expect(await acceptsToken(trust, "lifeboat:lifeboat-mover")).toBe(false);
});

test("the volumes' keys are granted to the engine and the driver alike", async () => {
  const [kmsKeyArn = "", other = ""] = ["new", "old"].map((id) => `arn:aws:kms:${region}:${account}:key/${id}`);
  const stack = await install(() => ({ ebsCsi: { kmsKeyArn }, volumeKeyArns: [other] }));
  for (const role of ["engine-identity", "ebs-controller"]) {
    expect(await those("denied", policyOf(stack, role), [kmsKeyArn, other].flatMap(volumeKeyRequests))).toEqual([]);
  }
});

test.each(["key/own", "alias/own"])("the account's default key for EBS, given as %s, is granted too", async (given) => {
  const arn = (resource: string): string => `arn:aws:kms:${region}:${account}:${resource}`;
  const stack = await install(undefined, { defaultEbsKey: arn(given) });
  for (const role of ["engine-identity", "ebs-controller"])
    expect(await those("denied", policyOf(stack, role), volumeKeyRequests(arn("key/own")))).toEqual([]);
});

test("a deployer who may not ask for the default key is warned, and can go on", async () => {
  const { warnings } = await install(undefined, { defaultEbsKey: new Error("UnauthorizedOperation") });
  expect(warnings[0]).toMatch(/is unknown.*ec2:GetEbsDefaultKmsKeyId/);
});

test("in Auto Mode, the movers of live files are privileged", async () => {
  const engine = { movers: "priorityClassName: low" };
  const stack = await install(() => ({ ebsCsi: { driver: "auto-mode" }, engine }), { autoMode: true });
  const settings = JSON.parse(stack.get("p-engine-movers").inputs.data["movers.json"]);
  expect(settings).toEqual({ privilegedFsBackup: true, priorityClassName: "low" });
});

test("Pod Identity brings its agent, except in Auto Mode", async () => {
  const stack = await install(() => ({ identity: "pod-identity" }), { withoutOidcProvider: true });
  expect(addons(stack)).toContain("eks-pod-identity-agent");
  expect(
    stack
      .all("PodIdentityAssociation")
      .map(({ inputs }) => inputs.serviceAccount as string)
      .sort(),
  ).toEqual(["ebs-csi-controller-sa", "lifeboat", "lifeboat-mover"]);
  const auto = await install(() => ({ identity: "pod-identity", ebsCsi: { driver: "auto-mode" } }), { autoMode: true });
  expect(addons(auto)).toEqual(["snapshot-controller"]);
});

test("removing an add-on leaves its objects, which may have been the user's own", async () => {
  const stack = await install(() => ({ identity: "pod-identity" }));
  expect(stack.all("Addon").map(({ inputs }) => inputs.preserve)).toEqual([true, true, true]);
});

test.each(["Prod_EU.1", "payments-platform-production-eu-central-1", "x".repeat(200), "本番"])(
  "the name %s gives buckets, roles and policies that AWS accepts, each with a name of its own",
  async (name) => {
    const bucket = { encryption: "kms", replica: { region: "eu-central-1" } };
    const stack = await deploy(() =>
      [name, `${name}2`].map((each) => new EksBackup(each, { cluster: "prod", prefix: "p", bucket }).store),
    );
    const rules = {
      Bucket: /^[a-z0-9][a-z0-9-]{2,62}$/,
      Role: /^[\w+=,.@-]{1,64}$/,
      RolePolicy: /^[\w+=,.@-]{1,128}$/,
    };
    for (const [kind, rule] of Object.entries(rules)) {
      const names = stack.all(kind).map((resource) => `${resource.name}-1234567`);
      expect(names.filter((each) => !rule.test(each))).toEqual([]);
      expect(new Set(names).size).toBe({ Bucket: 4, Role: 8, RolePolicy: 8 }[kind]);
    }
  },
);

test("the driver and the schedules can be left out", async () => {
  const stack = await install(() => ({ ebsCsi: false, schedules: {} }));
  expect([addons(stack), stack.all("StorageClass"), stack.all("Schedule")]).toEqual([[], [], []]);
});

test.each<[string, object]>([
  ["cluster: must be an eks.Cluster", { cluster: undefined }],
  ["existingBucket: cannot be used with bucket", { existingBucket: "velero", bucket: {} }],
  ['existingBucket.name: "s3://velero" is not a bucket', { existingBucket: "s3://velero" }],
  ["existingBucket: the AWS provider finds no bucket abroad in its own region", { existingBucket: "abroad" }],
  ["engine.store: is set by EksBackup", { engine: { store: "s3://other" } }],
  ["schedules.Daily: ", { schedules: { Daily: { schedule: "@daily" } } }],
  ["schedule: is not an option; did you mean schedules?", { schedule: {} }],
])("%s", async (message, args) => {
  await expect(install(() => args)).rejects.toThrow(`EksBackup "p": ${message}`);
});
