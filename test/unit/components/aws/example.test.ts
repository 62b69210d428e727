import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { setAllConfig } from "@pulumi/pulumi/runtime/config.js";
import { afterAll, beforeAll, expect, test } from "vitest";
import { projectRoot } from "../../../../lab/paths.js";
import { engineEc2Calls, engineS3Calls, isOfWholeBucket, kopiaCalls } from "./engine-calls.js";
import { acceptsToken, type Request, those } from "./iam.js";
import { account, deploy, region } from "./mocks.js";
import { installProject, node, tsc } from "./project.js";

const project = installProject(["pulumi", "aws", "eks", "kubernetes"]);

afterAll(() => rmSync(project, { recursive: true }));

// Both at once, since the SDKs' types take half a minute to check.
beforeAll(async () => {
  for (const file of ["index.ts", "package.json"]) cpSync(join(projectRoot, "examples/eks", file), join(project, file));
  cpSync(join(projectRoot, "examples/eks-standby/index.ts"), join(project, "standby.ts"));
  const settings = JSON.parse(readFileSync(join(projectRoot, "examples/eks/tsconfig.json"), "utf8"));
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ ...settings, files: ["index.ts", "standby.ts"] }));
  expect(await node(project, tsc)).toBe("");
}, 240_000);

const exportsOf = (file: string) => () => ({ ...createRequire(import.meta.url)(join(project, "bin", file)) });

test("examples/eks-standby reads the source that a stack reference names, and restores the backup in its config", async () => {
  const store = `s3://acme/prod?region=${region}`;
  const referenced = { recovery: { store, clusterArn: `arn:aws:eks:${region}:${account}:cluster/prod` } };
  setAllConfig({ "project:source": "acme/lifeboat-eks/prod", "project:restore": "nightly-1" });
  const stack = await deploy(exportsOf("standby.js"), { referenced });
  expect(stack.outputs).toMatchObject({ sourceStore: store });
  expect(stack.get("failover").inputs).toMatchObject({ store, backupName: "nightly-1" });
  expect(stack.get("failover").after).toEqual(expect.arrayContaining(stack.all("Deployment").map(({ name }) => name)));
});

test("the pods of examples/eks may make all their calls, to its own store only", async () => {
  const stack = await deploy(exportsOf("index.js"));

  const store = `s3://prod-backups-bucket/prod?region=${region}`;
  expect(stack.outputs).toMatchObject({ store, recovery: { store } });
  expect(stack.get("before-release").inputs).toMatchObject({ store });
  expect(stack.get("before-release").after).toEqual(
    expect.arrayContaining(stack.all("Deployment").map(({ name }) => name)),
  );

  const place = {
    bucket: "prod-backups-bucket",
    prefix: "prod/",
    keyArn: `arn:aws:kms:${region}:${account}:key/prod-backups-key`,
  };
  const elsewhere = [
    { bucket: place.bucket, prefix: "staging/" },
    { bucket: "other", prefix: place.prefix },
  ];
  const pods = [
    {
      role: "prod-engine-identity",
      serviceAccount: "lifeboat",
      storeCalls: engineS3Calls,
      otherCalls: engineEc2Calls(place),
    },
    { role: "prod-mover-identity", serviceAccount: "lifeboat-mover", storeCalls: kopiaCalls, otherCalls: {} },
  ];
  for (const { role, serviceAccount, storeCalls, otherCalls } of pods) {
    const identity = { policy: stack.get(`${role}-policy`).inputs.policy as string };
    const withBucket = { ...identity, resourcePolicy: stack.get("prod-backups-policy").inputs.policy as string };
    expect(await those("denied", withBucket, Object.values(storeCalls(place)).flat())).toEqual([]);
    expect(await those("denied", identity, Object.values<Request[]>(otherCalls).flat())).toEqual([]);
    expect(
      await those(
        "allowed",
        identity,
        elsewhere.flatMap((other) =>
          Object.values(storeCalls(other))
            .flat()
            .filter((request) => other.bucket !== place.bucket || !isOfWholeBucket(request)),
        ),
      ),
    ).toEqual([]);

    const trust = stack.get(`${role}-role`).inputs.assumeRolePolicy as string;
    expect(await acceptsToken(trust, `lifeboat:${serviceAccount}`)).toBe(true);
    expect(await acceptsToken(trust, "lifeboat:default")).toBe(false);
    const annotations = { "eks.amazonaws.com/role-arn": `arn:aws:iam::${account}:role/${role}-role` };
    const metadata = expect.objectContaining({
      name: serviceAccount,
      namespace: "lifeboat",
      annotations: expect.objectContaining(annotations) as object,
    }) as object;
    expect(stack.all("ServiceAccount").map(({ inputs }) => inputs.metadata as object)).toContainEqual(metadata);
  }
}, 240_000);
