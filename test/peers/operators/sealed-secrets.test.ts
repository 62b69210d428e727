import { createCipheriv, publicEncrypt, randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { ensureOperator } from "../../../lab/operators/operator.js";
import { sealedSecrets } from "../../../lab/operators/sealed-secrets.js";
import { eventually } from "../../support/kube.js";
import { cloneBeside, running, save, useCluster } from "../support/clusters.js";
import { atRest, conditionOf, ownersIn, problemsOf, speaksOf, survey } from "../support/observe.js";

await ensureOperator(sealedSecrets);
const [home, empty] = [useCluster(running(sealedSecrets)), useCluster()];

const resources = ["sealedsecrets", "secrets"];
const keyLabel = "sealedsecrets.bitnami.com/sealed-secrets-key";
const keysOf = (kube) => kube.list("secrets", sealedSecrets.namespace, keyLabel);

/** As `kubeseal` does. The label ties the value to a namespace and a name, or to nothing if it is empty. */
async function seal(value, label) {
  const [{ data }] = await keysOf(home);
  const key = randomBytes(32);
  const wrapped = publicEncrypt({ key: atob(data["tls.crt"]), oaepHash: "sha256", oaepLabel: Buffer.from(label) }, key);
  const cipher = createCipheriv("aes-256-gcm", key, Buffer.alloc(12));
  const length = Buffer.from([wrapped.length >> 8, wrapped.length & 0xff]);
  return Buffer.concat([length, wrapped, cipher.update(value), cipher.final(), cipher.getAuthTag()]).toString("base64");
}

/** Waits for the controller's verdict on the SealedSecret, and returns it once it stands. */
async function verdict(kube, namespace) {
  const synced = async () => conditionOf(await kube.get("sealedsecrets", namespace, "payments"), "Synced");
  await eventually(synced, "the controller has seen the SealedSecret");
  await atRest(kube, resources, namespace);
  const { status, message } = await synced();
  return status === "True" ? "unsealed" : message;
}

async function application({ clusterWide = false } = {}) {
  const namespace = await home.namespace("shop");
  const annotations = clusterWide ? { "sealedsecrets.bitnami.com/cluster-wide": "true" } : undefined;
  await home.create(namespace, {
    apiVersion: "bitnami.com/v1alpha1",
    kind: "SealedSecret",
    metadata: { name: "payments", annotations },
    spec: {
      encryptedData: { apiKey: await seal("live", clusterWide ? "" : `${namespace}/payments`) },
      template: { metadata: { name: "payments", namespace, annotations } },
    },
  });
  await expectUnsealed(home, namespace);
  return { namespace, versions: await atRest(home, resources, namespace) };
}

async function expectUnsealed(kube, namespace) {
  expect(await verdict(kube, namespace)).toBe("unsealed");
  expect(await survey(kube, ["secrets"], namespace, ({ data }) => data)).toEqual({
    "Secret payments": { apiKey: btoa("live") },
  });
  expect((await ownersIn(kube, resources, namespace))["Secret payments"]).toEqual(["SealedSecret payments"]);
}

test.concurrent("restored in place, the controller takes its Secret back", async () => {
  const { namespace } = await application();
  const saved = await save(home, namespace);
  await home.delete("ns", undefined, namespace);
  const result = await saved.restoreInto(home);
  await expectUnsealed(home, namespace);
  expect(problemsOf(saved, result)).toEqual([]);
});

test.concurrent(
  "restored into an empty cluster, the controller has its rights and its key, and makes no other",
  async () => {
    const { namespace, versions } = await application();
    const saved = await save(home, [sealedSecrets.namespace, namespace]);
    const result = await saved.restoreInto(empty);
    await sealedSecrets.start(empty.workspace);
    await expectUnsealed(empty, namespace);
    const [before, after] = await Promise.all([home, empty].map(keysOf));
    expect(after.map(({ data }) => data)).toEqual([before[0].data]);
    expect(await atRest(home, resources, namespace)).toEqual(versions);
    expect(problemsOf(saved, result)).toEqual([]);
  },
);

test.concurrent("a clone cannot unseal what was sealed for the source's namespace, and the run says so", async () => {
  const { namespace, versions } = await application();
  const result = await cloneBeside(home, namespace);
  // The run may hold it back instead.
  if (await home.get("sealedsecrets", result.copy, "payments"))
    expect(await verdict(home, result.copy)).toContain("no key could decrypt");
  expect(await atRest(home, resources, namespace)).toEqual(versions);
  expect(speaksOf(result, "payments"), problemsOf(result).join("\n")).toBe(true);
});

test.concurrent("a clone unseals what was sealed for the whole cluster, without a warning", async () => {
  const { namespace, versions } = await application({ clusterWide: true });
  const result = await cloneBeside(home, namespace);
  await expectUnsealed(home, result.copy);
  expect(await atRest(home, resources, namespace)).toEqual(versions);
  expect(problemsOf(result)).toEqual([]);
});
