import { Cluster } from "@pulumi/eks";
import { Provider } from "@pulumi/kubernetes/provider.js";
import { expect, test } from "vitest";
import { EbsCsiDriver, type EbsCsiDriverArgs } from "../../../../components/aws/ebs-csi-driver.js";
import { volumeKeyRequests } from "./engine-calls.js";
import { acceptsToken, those } from "./iam.js";
import { account, deploy, type Deployment, region, type World } from "./mocks.js";

function deployDriver(args: Partial<EbsCsiDriverArgs> = {}, world?: World): Promise<Deployment<unknown>> {
  return deploy(() => new EbsCsiDriver("e", { cluster: "prod", ...args }).urn, world);
}

function addons(stack: Deployment<unknown>): string[] {
  return stack.all("Addon").map(({ inputs }) => inputs.addonName as string);
}

test("installs the snapshot controller, then the driver under its role, then the classes", async () => {
  const stack = await deployDriver();
  expect(addons(stack)).toEqual(["snapshot-controller", "aws-ebs-csi-driver"]);
  expect(stack.get("e-driver").after).toEqual(expect.arrayContaining(["e-snapshot-controller", "e-controller-ebs"]));
  expect(stack.get("e-driver").inputs.serviceAccountRoleArn).toBe(`arn:aws:iam::${account}:role/e-controller-role`);
  expect(stack.get("e-controller-ebs").inputs.policyArn).toBe(
    "arn:aws:iam::aws:policy/service-role/AmazonEBSCSIDriverPolicy",
  );
  const trust = stack.get("e-controller-role").inputs.assumeRolePolicy as string;
  expect(await acceptsToken(trust, "kube-system:ebs-csi-controller-sa")).toBe(true);

  expect(stack.get("e-storage-class").inputs).toMatchObject({
    metadata: { name: "ebs-gp3", annotations: { "storageclass.kubernetes.io/is-default-class": "true" } },
    provisioner: "ebs.csi.aws.com",
    volumeBindingMode: "WaitForFirstConsumer",
    parameters: { type: "gp3", encrypted: "true" },
  });
  expect(stack.get("e-snapshot-class")).toMatchObject({
    provider: expect.stringContaining("::e-kubernetes::") as string,
    after: expect.arrayContaining(["e-snapshot-controller"]) as string[],
    inputs: { driver: "ebs.csi.aws.com", metadata: { labels: { "velero.io/csi-volumesnapshot-class": "true" } } },
  });
});

test("the driver may use the class's key, and no other", async () => {
  const kmsKeyArn = `arn:aws:kms:${region}:${account}:key/volumes`;
  const stack = await deployDriver({ kmsKeyArn });
  const role = { policy: stack.get("e-controller-policy").inputs.policy as string };
  expect(stack.get("e-storage-class").inputs.parameters).toMatchObject({ kmsKeyId: kmsKeyArn });
  expect(await those("denied", role, volumeKeyRequests(kmsKeyArn))).toEqual([]);
  expect(await those("allowed", role, volumeKeyRequests(`${kmsKeyArn}-2`))).toEqual([]);
});

test("with Pod Identity the driver starts after its association", async () => {
  const driver = (await deployDriver({ identity: "pod-identity" })).get("e-driver");
  expect(driver.inputs.serviceAccountRoleArn).toBeUndefined();
  expect(driver.after).toContain("e-controller-association");
});

test("Auto Mode gets a snapshot controller and classes for its own driver", async () => {
  const stack = await deployDriver({ driver: "auto-mode" }, { autoMode: true, withoutOidcProvider: true });
  expect([addons(stack), stack.all("Role")]).toEqual([["snapshot-controller"], []]);
  expect(stack.get("e-snapshot-class").inputs.driver).toBe("ebs.csi.eks.amazonaws.com");
  expect(stack.get("e-storage-class").inputs).toMatchObject({
    provisioner: "ebs.csi.eks.amazonaws.com",
    allowedTopologies: [{ matchLabelExpressions: [{ key: "eks.amazonaws.com/compute-type", values: ["auto"] }] }],
  });
});

test("a driver that does not suit the cluster is refused", async () => {
  await expect(deployDriver({}, { autoMode: true })).rejects.toThrow("driver: is required for a cluster in Auto Mode");
  const component = deploy(
    () =>
      new EbsCsiDriver("e", { cluster: new Cluster("c", { autoMode: { enabled: true }, createOidcProvider: true }) })
        .storageClassName,
  );
  await expect(component).rejects.toThrow("driver: is required");
  await expect(deployDriver({ driver: "auto-mode", snapshotController: "existing" })).rejects.toThrow(
    "lacks Auto Mode",
  );
  expect(addons(await deployDriver({ driver: "install" }, { autoMode: true }))).toHaveLength(2);
});

test("an installed driver is left alone, and so is the cluster's default class", async () => {
  const stack = await deployDriver({ driver: "existing", snapshotController: "existing" });
  expect(stack.resources.filter(({ type }) => type.startsWith("aws:"))).toEqual([]);
  expect(stack.get("e-storage-class").inputs.metadata).toMatchObject({
    annotations: { "storageclass.kubernetes.io/is-default-class": "false" },
  });
  const bare = await deployDriver({ driver: "existing", storageClassName: false, snapshotClassName: "mine" });
  expect(bare.all("StorageClass")).toEqual([]);
  expect(bare.get("e-snapshot-class").inputs.metadata).toMatchObject({ name: "mine" });
});

test("a Kubernetes provider from the caller is used in place of a new one", async () => {
  const stack = await deploy(
    () => new EbsCsiDriver("e", { cluster: "prod" }, { providers: [new Provider("own")] }).urn,
  );
  expect(stack.all("kubernetes").map(({ name }) => name)).toEqual(["own"]);
  expect(stack.get("e-storage-class").provider).toContain("::own::");
});
