// What works on S3, on the emulators of Azure and Google Cloud.
import { generateIdentity, identityToRecipient } from "age-encryption";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { copyBackup, deleteBackup, listBackups, maintainStore, verifyBackup } from "../../../engine/index.js";
import { customResourceDefinitions } from "../../../engine/server/api/crds.js";
import { useStore } from "../../../engine/store/open.js";
import { startEmulators } from "../../support/emulators.js";
import { connect, uniqueName } from "../../support/kube.js";
import { configMap } from "../../support/objects.js";
import { backUp, lifeboat, newS3Store, scratchFile, scratchFolder } from "../../support/runs.js";
import { installCrds, ServerSandbox, soon } from "../../support/server-sandbox.js";
import { newSigner } from "../../support/signing.js";
import { filesOf, newVolume, repositoryPassword, snapshotCount } from "../../support/volume-backups.js";

const { signingKey, publicKey } = newSigner(scratchFolder());
const identity = await generateIdentity();
const sound = { phase: "Completed", warnings: [] };
let emulators, kube, shop;

beforeAll(async () => {
  [emulators, kube] = await Promise.all([startEmulators(), connect()]);
  shop = await kube.namespace("shop", [configMap("settings")]);
});
afterAll(async () => {
  kube?.close();
  await emulators?.stop();
});

const keysOf = (store, folder) => useStore(store, {}, (opened) => opened.keys(folder));

describe.each(["azure", "google"])("in %s", (cloud) => {
  test("an encrypted and signed backup is restored, and pruned once it has expired", async () => {
    const store = emulators[cloud]();
    const protection = { store, signingKey, encryption: { recipients: [await identityToRecipient(identity)] } };
    await backUp(shop, { ...protection, name: "old", ttl: "1s" });
    const kept = await backUp(shop, { ...protection, name: "kept" });
    expect(kept).toMatchObject(sound);
    await expect(backUp(shop, { ...protection, name: "kept" })).rejects.toThrow("already exists");

    const copy = uniqueName("copy");
    const opening = { encryption: { identities: [identity] }, trustedSigners: [publicKey] };
    expect(await kept.restore({ ...opening, namespaceMapping: { [shop]: copy } })).toMatchObject(sound);
    expect((await kube.get("cm", copy, "settings")).data).toEqual({ key: "value" });

    // With the SDK's own variables, and with a file.
    const env = { ...emulators.variables[cloud], LIFEBOAT_STORE: store.url };
    expect(await lifeboat(["prune"], { env })).toMatchObject({ code: 0 });
    const file = scratchFile("key", store.credentials.keyJson ?? `accountKey: ${store.credentials.accountKey}\n`);
    const listed = await lifeboat(["backup", "get", "--store", store.url, "--store-credentials", file]);
    expect(listed).toMatchObject({ code: 0, stdout: expect.stringContaining("kept"), stderr: "" });
    expect(await keysOf(store, "backups/old/")).toEqual([]);
    await expect(listBackups({ store: { ...store, asOf: new Date().toISOString() } })).rejects.toThrow("only in S3");
  });
});

test("volume data is copied from S3 to Azure, on to Google Cloud and back, and goes with its backup", async () => {
  const stores = [{ url: newS3Store() }, emulators.azure(), emulators.google(), { url: newS3Store() }];
  const { files } = await newVolume(stores[0])("moving");
  const common = { name: "moving", repositoryPassword };
  for (const [index, to] of stores.slice(1).entries())
    expect(await copyBackup({ ...common, store: stores[index], to })).toMatchObject(sound);
  expect(await filesOf(stores[3], "moving")).toEqual(files);

  await Promise.all(
    stores.slice(1, 3).map(async (store) => {
      expect(await verifyBackup({ ...common, store, readData: true })).toMatchObject(sound);
      await deleteBackup({ ...common, store });
      expect([await maintainStore({ store, repositoryPassword }), await snapshotCount(store)]).toMatchObject([
        sound,
        0,
      ]);
    }),
  );
});

test("the server takes the locations and credentials files of Velero's plugins, and gives its command URLs", async () => {
  if (!(await kube.get("crd", undefined, "backups.velero.io"))) await installCrds(kube, customResourceDefinitions());
  const [azure, google] = [emulators.azure(), emulators.google()];
  const place = ({ url }) => ({ bucket: "lifeboat", prefix: new URL(url).pathname.slice(1) });
  const endpoint = ({ url }) => new URL(url).searchParams.get("endpoint");
  const sandbox = new ServerSandbox(kube);
  await sandbox.serve();
  const stringData = {
    azure: `AZURE_CLOUD_NAME=AzurePublicCloud\r\nTHE_KEY=${azure.credentials.accountKey}\r\n`,
    gcp: google.credentials.keyJson,
  };
  await kube.create(sandbox.namespace, { apiVersion: "v1", kind: "Secret", metadata: { name: "clouds" }, stringData });
  const locations = {
    azure: [azure, { storageAccount: "lab", storageAccountURI: endpoint(azure), storageAccountKeyEnvVar: "THE_KEY" }],
    gcp: [google, { storeEndpoint: `${endpoint(google)}/storage/v1/` }],
  };
  for (const [name, [store, config]] of Object.entries(locations)) {
    const spec = {
      provider: `velero.io/${name}`,
      objectStorage: place(store),
      credential: { name: "clouds", key: name },
    };
    await backUp(shop, { store, name: `synced-${name}` });
    await sandbox.create("BackupStorageLocation", name, { ...spec, config });
    await sandbox.create("BackupStorageLocation", `${name}-odd`, { ...spec, config: { ...config, tier: "cold" } });
    await sandbox.reaches("bsl", name, "Available");
    expect((await sandbox.reaches("bsl", `${name}-odd`, "Unavailable")).message).toContain("spec.config.tier");
    await soon(() => sandbox.names("backups")).toContain(`synced-${name}`);

    await sandbox.create("Backup", name, { includedNamespaces: [shop], storageLocation: name });
    await sandbox.reaches("backups", name, "Completed");
    expect(await sandbox.velero(`backup logs ${name}`)).toContain(`${shop}/settings`);
    await sandbox.velero(`backup delete ${name} --confirm`);
    await soon(() => keysOf(store, `backups/${name}/`)).toEqual([]);
  }
});
