import { Cluster } from "@pulumi/eks";
import { describe, expect, test } from "vitest";
import type { LifeboatRightsArgs } from "../../../../components/aws/rights.js";
import { WorkloadRole, type WorkloadRoleArgs } from "../../../../components/aws/workload-role.js";
import {
  type Calls,
  callsInSource,
  engineEc2Calls,
  ownTags,
  engineS3Calls,
  isOfWholeBucket,
  kopiaCalls,
  snapshot,
  tagged,
  volume,
  volumeKeyRequests,
} from "./engine-calls.js";
import { acceptsToken, isAllowed, type Policies, type Request, those } from "./iam.js";
import { account, deploy, type Deployment, oidcProviderArn, region, type World } from "./mocks.js";

const key = (id: string): string => `arn:aws:kms:${region}:${account}:key/${id}`;
const place = { bucket: "backups", prefix: "prod/", keyArn: key("store") };
const all = (calls: Calls): Request[] => Object.values(calls).flat();

function deployRole(args: () => Partial<WorkloadRoleArgs>, world?: World): Promise<Deployment<object>> {
  return deploy(
    () => new WorkloadRole("w", { cluster: "prod", serviceAccount: "lifeboat", ...args() }).serviceAccountAnnotations,
    world,
  );
}

async function policyOf(
  of: LifeboatRightsArgs["of"],
  extra: Partial<LifeboatRightsArgs> = {},
  world?: World,
): Promise<Required<Pick<Policies, "policy">>> {
  const rights = {
    of,
    bucket: "backups",
    prefix: "prod",
    kmsKeyArn: place.keyArn,
    volumeKeyArns: [key("volumes")],
    ...extra,
  };
  return { policy: (await deployRole(() => ({ rights }), world)).get("w-policy").inputs.policy as string };
}

describe("rights", () => {
  test("every AWS call in the engine's source is one that these tests judge", () => {
    expect(callsInSource()).toEqual(Object.keys({ ...engineS3Calls(place), ...engineEc2Calls(place) }).sort());
  });

  test.each(["prod/", "", "teams/a/"])(
    "the engine and kopia may make all their calls under the prefix %j",
    async (prefix) => {
      const [engine, mover] = [await policyOf("engine", { prefix }), await policyOf("mover", { prefix })];
      const calls = { ...engineS3Calls({ ...place, prefix }), ...engineEc2Calls({ ...place, prefix }, key("volumes")) };
      expect(await those("denied", engine, all(calls))).toEqual([]);
      expect(await those("denied", mover, all(kopiaCalls({ ...place, prefix })))).toEqual([]);
    },
  );

  test.each(["engine", "mover"] as const)(
    "the %s reaches no other prefix, bucket or key, and destroys no old version",
    async (of) => {
      const elsewhere = [
        { bucket: "backups", prefix: "production/" },
        { bucket: "backups-2", prefix: "prod/", keyArn: key("other") },
      ];
      const requests = [
        ...elsewhere.flatMap((other) =>
          [...all(engineS3Calls(other)), ...all(kopiaCalls(other))].filter(
            (request) => other.bucket !== place.bucket || !isOfWholeBucket(request),
          ),
        ),
        ...volumeKeyRequests(key("other")),
        { action: "s3:ListBucket", resource: "arn:aws:s3:::backups" },
        { action: "s3:GetObject", resource: "arn:aws:s3:::backups/prod/nested/backups/b" },
        { action: "s3:DeleteObjectVersion", resource: "arn:aws:s3:::backups/prod/kopia/shop/p0" },
        { action: "kms:Decrypt", resource: place.keyArn },
      ];
      expect(await those("allowed", await policyOf(of), requests)).toEqual([]);
    },
  );

  test("a mover reaches neither the backups, which hold Secrets, nor EC2", async () => {
    const outside = all(engineS3Calls({ ...place, keyArn: undefined })).filter(
      (request) => !JSON.stringify(request).includes("kopia/") && !request.action.startsWith("s3:GetBucket"),
    );
    expect(
      await those("allowed", await policyOf("mover"), [...outside, ...all(engineEc2Calls(place, key("volumes")))]),
    ).toEqual([]);
  });

  test("the engine can neither use, delete nor claim what it did not make", async () => {
    const requests = [
      { action: "ec2:DeleteSnapshot", resource: snapshot("snap-1") },
      { action: "ec2:DeleteVolume", resource: volume("vol-1") },
      { action: "ec2:CreateVolume", resource: snapshot("snap-1") },
      { action: "ec2:CopySnapshot", resource: snapshot("snap-1") },
      { action: "ec2:CreateTags", resource: snapshot("snap-1"), context: tagged("Request", ownTags(place)) },
      ...["ec2:DeleteSnapshot", "ec2:CreateVolume"].map((action) => ({
        action,
        resource: snapshot("snap-1"),
        context: tagged("Resource", ownTags({ ...place, prefix: "staging/" })),
      })),
      { action: "ec2:CreateSnapshot", resource: snapshot("snap-new") },
      {
        action: "ec2:ModifySnapshotAttribute",
        resource: snapshot("snap-1"),
        context: tagged("Resource", ownTags(place)),
      },
    ];
    expect(await those("allowed", await policyOf("engine"), requests)).toEqual([]);
  });

  test("Velero's snapshots are reached only on request", async () => {
    const context = tagged("Resource", [{ Key: "velero.io/backup", Value: "old" }]);
    const requests = ["ec2:CreateVolume", "ec2:DeleteSnapshot"].map((action) => ({
      action,
      resource: snapshot("snap-1"),
      context,
    }));
    expect(await those("allowed", await policyOf("engine"), requests)).toEqual([]);
    expect(await those("denied", await policyOf("engine", { veleroSnapshots: true }), requests)).toEqual([]);
  });

  test("the longest names and twenty volume keys fit in the 10,240 characters that a role may hold", async () => {
    const volumeKeyArns = Array.from({ length: 20 }, (_, index) => key(String(index).padStart(36, "0")));
    const largest = { bucket: "b".repeat(63), prefix: "p".repeat(180), volumeKeyArns, veleroSnapshots: true };
    expect((await policyOf("engine", largest)).policy.length).toBeLessThanOrEqual(10_240);
  });

  test("ARNs are in the cluster's partition", async () => {
    const { policy } = await policyOf(
      "engine",
      { kmsKeyArn: undefined, volumeKeyArns: [] },
      { partition: "aws-us-gov" },
    );
    expect(new Set(policy.match(/arn:[\w-]+/g))).toEqual(new Set(["arn:aws-us-gov"]));
  });
});

describe("trust", () => {
  test.each<[string, () => Partial<WorkloadRoleArgs>, World?]>([
    ["a cluster's name", () => ({})],
    ["an eks.Cluster", () => ({ cluster: new Cluster("prod", { createOidcProvider: true }) })],
    ["a given provider", () => ({ oidcProviderArn }), { withoutOidcProvider: true }],
  ])("IRSA from %s admits one service account", async (_, args, world) => {
    const stack = await deployRole(args, world);
    const trust = stack.get("w-role").inputs.assumeRolePolicy as string;
    expect(stack.outputs).toEqual({ "eks.amazonaws.com/role-arn": `arn:aws:iam::${account}:role/w-role` });
    expect(await acceptsToken(trust, "lifeboat:lifeboat")).toBe(true);
    expect(await acceptsToken(trust, "lifeboat:default")).toBe(false);
    expect(await acceptsToken(trust, "shop:lifeboat")).toBe(false);
    expect(await acceptsToken(trust, "lifeboat:lifeboat", "vault")).toBe(false);
    expect(await acceptsToken(trust, "lifeboat:lifeboat", undefined, `oidc.eks.${region}.amazonaws.com/id/OTHER`)).toBe(
      false,
    );
  });

  test("Pod Identity needs no OIDC provider, and admits one service account of one cluster", async () => {
    const stack = await deployRole(() => ({ identity: "pod-identity" }), { withoutOidcProvider: true });
    const roleArn = `arn:aws:iam::${account}:role/w-role`;
    expect(stack.outputs).toEqual({ "pulumi-lifeboat/identity": "pod-identity" });
    expect(stack.get("w-association").inputs).toEqual({
      clusterName: "prod",
      namespace: "lifeboat",
      serviceAccount: "lifeboat",
      roleArn,
    });
    const role = {
      principal: "pods.eks.amazonaws.com",
      resourcePolicy: stack.get("w-role").inputs.assumeRolePolicy as string,
    };
    const admits = (action: string, cluster: string, serviceAccount: string): Promise<boolean> => {
      const context = {
        "aws:RequestTag/eks-cluster-arn": `arn:aws:eks:${region}:${account}:cluster/${cluster}`,
        "aws:RequestTag/kubernetes-namespace": "lifeboat",
        "aws:RequestTag/kubernetes-service-account": serviceAccount,
      };
      return isAllowed(role, { action, resource: roleArn, context });
    };
    expect(await admits("sts:AssumeRole", "prod", "lifeboat")).toBe(true);
    expect(await admits("sts:TagSession", "prod", "lifeboat")).toBe(true);
    expect(await admits("sts:AssumeRole", "prod", "default")).toBe(false);
    expect(await admits("sts:AssumeRole", "staging", "lifeboat")).toBe(false);
  });

  test("a cluster without an OIDC provider is told what to set", async () => {
    await expect(deployRole(() => ({ cluster: new Cluster("prod") }))).rejects.toThrow(
      /createOidcProvider: true.*identity: "pod-identity"/,
    );
    await expect(deployRole(() => ({}), { withoutOidcProvider: true })).rejects.toThrow(
      /OpenIdConnectProvider.*as oidcProviderArn/,
    );
  });
});

test.each<[string, object]>([
  ["cluster: must be an eks.Cluster", { cluster: { name: "prod" } }],
  ["serviceAccount: is not a service account's name", { serviceAccount: "*" }],
  ["rights.prefix: ", { rights: { of: "engine", bucket: "backups", prefix: "${aws:username}" } }],
  ["oidcProviderArn: cannot be used", { identity: "pod-identity", oidcProviderArn }],
])("%s", async (message, args) => {
  await expect(deployRole(() => args)).rejects.toThrow(`WorkloadRole "w": ${message}`);
});
