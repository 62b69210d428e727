import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { splitBundle, unpackScript } from "../../../components/kubernetes/bundle-parts.js";
import {
  BackupEngine,
  type BackupEngineArgs,
  Schedule,
  type ScheduleArgs,
} from "../../../components/kubernetes/index.js";
import { scratchFolder } from "../../support/runs.js";
import { newSigner } from "../../support/signing.js";
import { deploy, type Deployment } from "./aws/mocks.js";

vi.mock("../../../engine/image/bundle.js", () => ({
  bundleName: "lifeboat.mjs",
  readBundle: () => Buffer.from("bundle"),
}));

function install(
  engineArgs: Partial<BackupEngineArgs> = {},
  scheduleArgs: Partial<ScheduleArgs> = {},
): Promise<Deployment<string>> {
  return deploy(() => {
    const engine = new BackupEngine("e", { store: "s3://acme/prod", ...engineArgs });
    return new Schedule("nightly", { engine, schedule: "0 3 * * *", ...scheduleArgs }).scheduleName;
  });
}

test("every object is marked as the engine's, and no Secret is backed up", async () => {
  const stack = await install({ alerts: true, ebs: { region: "eu-west-1" } });
  const objects = stack.resources.filter(({ type }) => type.startsWith("kubernetes:"));
  for (const { inputs } of objects)
    expect(inputs).toMatchObject({ metadata: { labels: { "pulumi-lifeboat/engine": "true" } } });
  const excluded = { inputs: { metadata: { labels: { "velero.io/exclude-from-backup": "true" } } } };
  expect(stack.all("Secret")).toMatchObject([excluded, excluded]);
  expect(["PrometheusRule", "ServiceMonitor", "VolumeSnapshotLocation"].map((kind) => stack.all(kind).length)).toEqual([
    1, 1, 1,
  ]);
});

test("the server gets only the SDKs of its stores, and on AKS the label that gives it its identity", async () => {
  const podOf = async (args: Partial<BackupEngineArgs>) => {
    const { metadata, spec } = (await install(args)).get("e-deployment").inputs.spec.template;
    const files = spec.initContainers[0].command.flatMap(
      (word) => /^\/opt\/lifeboat\/(.*)\.mjs$/.exec(word)?.[1] ?? [],
    );
    return [files, metadata.labels["azure.workload.identity/use"]];
  };
  const serviceAccountAnnotations = { "azure.workload.identity/client-id": "client" };
  expect(await podOf({})).toEqual([["lifeboat"], undefined]);
  expect(await podOf({ copyStores: { vault: "gs://acme" } })).toEqual([["lifeboat", "google-storage"], undefined]);
  expect(await podOf({ readStores: { vault: "gs://acme" } })).toEqual([["lifeboat", "google-storage"], undefined]);
  expect(await podOf({ store: "azblob://box?account=acme", serviceAccountAnnotations })).toEqual([
    ["lifeboat", "azure-blob", "azure-identity"],
    "true",
  ]);
});

test("a baked image needs no bundle, and existing CRDs and namespaces are left alone", async () => {
  const stack = await install({ image: "example.com/lifeboat:1", crds: "existing", createNamespace: false });
  expect(stack.all("ConfigMap").map(({ name }) => name)).toEqual(["e-movers"]);
  expect([...stack.all("CustomResourceDefinition"), ...stack.all("Namespace")]).toEqual([]);
  expect(stack.get("e-deployment").inputs).toMatchObject({
    spec: { template: { spec: { initContainers: [], containers: [{ image: "example.com/lifeboat:1" }] } } },
  });
});

test("a schedule's options go into Velero's fields, and the rest into annotations", async () => {
  const args = {
    timeZone: "Europe/Paris",
    labelSelector: "app=web",
    retention: { daily: 7 },
    drill: true,
    allApiVersions: true,
  };
  const { inputs } = (await install({ namespace: "velero" }, args)).get("nightly-schedule");
  expect(inputs).toMatchObject({
    metadata: {
      name: "nightly",
      namespace: "velero",
      annotations: {
        "pulumi-lifeboat/retention": '{"daily":7}',
        "pulumi-lifeboat/drill": "{}",
        "pulumi-lifeboat/spec": expect.stringContaining('"allApiVersions":true') as string,
      },
    },
    spec: { schedule: "CRON_TZ=Europe/Paris 0 3 * * *", template: { labelSelector: { matchLabels: { app: "web" } } } },
  });
});

test("a live drill's settings go into the schedule's annotation", async () => {
  const drill = { start: true, checks: [{ name: "rows", exec: { pod: "db-0", command: ["true"] } }] };
  const { inputs } = (await install({}, { drill })).get("nightly-schedule");
  expect(JSON.parse(inputs.metadata.annotations["pulumi-lifeboat/drill"])).toEqual(drill);
});

test.each<[string, object, object]>([
  ['BackupEngine "e": store: must be an s3:// URL', { store: "./backups" }, {}],
  ['BackupEngine "e": store.profile: does not exist in a pod', { store: { url: "s3://acme", profile: "me" } }, {}],
  ['BackupEngine "e": encryption: needs recipients or a passphrase', { encryption: {} }, {}],
  ['Schedule "nightly": schedule: "nightly" is not a schedule', {}, { schedule: "nightly" }],
  ['Schedule "nightly": retention: needs at least one', {}, { retention: {} }],
  ['Schedule "nightly": ttl: cannot be used with retention', {}, { ttl: "1h", retention: { last: 1 } }],
  [
    'Schedule "nightly": includeNamespaces: is not an option; did you mean includedNamespaces?',
    {},
    { includeNamespaces: [] },
  ],
  [
    'Schedule "nightly": drill: needs an engine that can open its backups',
    { encryption: { recipients: ["age1abc"] } },
    { drill: true },
  ],
])("%s", async (message, engineArgs, scheduleArgs) => {
  await expect(install(engineArgs, scheduleArgs)).rejects.toThrow(message);
});

test("the bundle's parts fit an annotation, are named for their content, and join into the bundle again", () => {
  const [bundle, folder] = [randomBytes(2_000_000), scratchFolder()];
  const parts = splitBundle(bundle);
  expect(Math.max(...parts.map(({ base64 }) => base64.length))).toBeLessThan(250_000);
  expect(splitBundle(bundle)[0]?.configMapName).toBe(parts[0]?.configMapName);
  expect(splitBundle(bundle.subarray(0, -1))[0]?.configMapName).not.toBe(parts[0]?.configMapName);
  for (const { fileName, base64 } of parts) writeFileSync(join(folder, fileName), base64, "base64");
  execFileSync(process.execPath, ["-e", unpackScript, folder, join(folder, "joined")]);
  expect(readFileSync(join(folder, "joined")).equals(bundle)).toBe(true);
});

test("an engine that is confined has all rights in its namespaces, and no wildcard beyond them", async () => {
  const stack = await install({ namespaces: ["shop", "billing"] });
  const namespacesOf = (kind: string): string[] =>
    stack
      .all(kind)
      .map(({ inputs }) => inputs.metadata.namespace)
      .sort();
  expect(["Role", "RoleBinding"].map(namespacesOf)).toEqual(Array(2).fill(["billing", "lifeboat", "shop"]));
  expect(JSON.stringify(stack.get("e-cluster-role").inputs.rules)).not.toMatch(/\*|secrets|rbac/);
  expect(JSON.stringify(stack.get("e-settings").inputs)).toContain('namespaces\\":[\\"shop');
});

test("signing keys reach the server's settings, and a store for copies becomes a location", async () => {
  const { signingKey, publicKey } = newSigner(scratchFolder());
  const vault = { url: "s3://vault/prod", roleArn: "arn:aws:iam::111111111111:role/vault" };
  const stack = await install({ signingKey, trustedSigners: [publicKey], copyStores: { vault } }, { copyTo: "vault" });
  expect(JSON.stringify(stack.get("e-settings").inputs)).toMatch(/OPENSSH PRIVATE KEY.*ssh-ed25519 AAAA/);
  expect(stack.get("e-location-vault").inputs).toMatchObject({
    metadata: { name: "vault" },
    spec: { default: false, objectStorage: { bucket: "vault" }, credential: { name: "lifeboat-store-vault" } },
  });
  expect(stack.get("nightly-schedule").inputs.metadata.annotations).toMatchObject({
    "pulumi-lifeboat/copy-to": "vault",
  });
});
