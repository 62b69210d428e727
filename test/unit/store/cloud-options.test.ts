import { expect, test } from "vitest";
import { decisiveInputs } from "../../../components/providers/lifecycle.js";
import { parseOptions } from "../../../engine/base/validation.js";
import { credentialsFileOf, locationSpecOf, storeSpecOf } from "../../../engine/server/api/location-spec.js";
import { parseStoreUrl, storeSchema } from "../../../engine/spec/store.js";

const azure = "azblob://box/a/b?account=acme";
const keyJson = '{"type":"service_account"}';
const principal = { tenantId: "t", clientId: "c", clientSecret: "a#b 'c\"~" };

test.each([
  ["azblob://box/prefix", /account=NAME/],
  ["azblob://acme.blob.core.windows.net/box?account=acme", /azblob:\/\/container/],
  ["azblob://box?account=Acme", /lower-case/],
  ["azblob://box?storage_account=acme", /use account or endpoint/],
  [`${azure}&endpoint=https://acme.example?sig=secret`, /holds credentials/],
  ["gs://box?region=eu", /"region" is not a URL parameter/],
  ["gs://box?endpoint=localhost:4443", /must start with https/],
  ["gcs://box", /use s3:\/\/, azblob:\/\/, gs:\/\//],
  [{ url: azure, roleArn: "arn" }, /roleArn: is not for azblob/],
  [{ url: azure, kmsKeyId: "key" }, /kmsKeyId: is not for azblob/],
  [{ url: "gs://box", profile: "p" }, /profile: is not for gs/],
  [{ url: "s3://box", credentials: { keyJson } }, /are for gs:\/\/ stores/],
  [{ url: azure, credentials: { accessKeyId: "a", secretAccessKey: "b" } }, /are for s3:\/\/ stores/],
  [{ url: "s3://box", credentials: { accessKeyId: "a" } }, /^credentials.secretAccessKey: is required/],
  [{ url: azure, credentials: { accountKey: "AccountName=acme;AccountKey=a" } }, /the key alone/],
  [{ url: azure, credentials: { sasToken: "https://acme.example/box?sig=a" } }, /the query alone/],
  [{ url: azure, credentials: { accountKey: "a", sasToken: "sig=a" } }, /only one of/],
  [{ url: azure, credentials: { clientSecret: "s" } }, /needs tenantId and clientId/],
  [{ url: "gs://box", credentials: { keyJson: "/path/to/key.json" } }, /JSON text of a key file/],
])("the store %j is refused", (store, complaint) => {
  expect(() => parseOptions(storeSchema, store)).toThrow(complaint);
});

test("an emulator's endpoint means the same with and without its usual path", () => {
  expect(parseStoreUrl(`${azure}&endpoint=http://127.0.0.1:10000/`)).toEqual(
    parseStoreUrl(`${azure}&endpoint=http://127.0.0.1:10000/acme`),
  );
  expect(parseStoreUrl("gs://box?endpoint=http://host/storage/v1/")).toEqual(
    parseStoreUrl("gs://box?endpoint=http://host"),
  );
});

test("another cloud or account is another store to Pulumi, and other credentials are not", () => {
  const identityOf = (store) => JSON.stringify(decisiveInputs({ store }));
  expect(
    new Set(["s3://box", "gs://box", "azblob://box?account=one", "azblob://box?account=two"].map(identityOf)).size,
  ).toBe(4);
  expect(identityOf({ url: "gs://box/", credentials: { keyJson } })).toBe(identityOf("gs://box"));
});

test.each([
  { url: azure },
  {
    url: `${azure}&endpoint=https://acme.blob.core.chinacloudapi.cn`,
    credentials: { accountKey: "a+/b==" },
    caCert: "PEM",
  },
  { url: azure, credentials: { sasToken: "sv=1&sig=a%2B" } },
  { url: azure, credentials: { ...principal, authorityHost: "https://login.example" } },
  { url: azure, credentials: { tenantId: "t", clientId: "c", clientCertificate: "-----A-----\nb\n-----C-----" } },
  { url: azure, credentials: { listKeys: { subscriptionId: "s", resourceGroup: "g" } } },
  { url: "gs://box" },
  {
    url: "gs://box/a?endpoint=https://private.example&universeDomain=example",
    credentials: { keyJson },
    kmsKeyId: "key",
  },
])("%j survives as a storage location and its Secret", ({ url, ...settings }) => {
  const spec = locationSpecOf({ url, ...settings });
  const { url: readUrl, ...read } = storeSpecOf(spec, settings.credentials && credentialsFileOf({ url, ...settings }));
  expect([parseStoreUrl(readUrl), read]).toEqual([parseStoreUrl(url), settings]);
});

const azureLocation = (config, file) =>
  storeSpecOf(
    { provider: "azure", objectStorage: { bucket: "box" }, config: { storageAccount: "acme", ...config } },
    file,
  );

test("Velero's credentials file for Azure is read as people save it, and its key is fetched unless useAAD is set", () => {
  const file =
    '\uFEFF# velero\r\nAZURE_SUBSCRIPTION_ID=s\r\nexport AZURE_TENANT_ID="t"\r\nAZURE_CLIENT_ID = c # app\r\nAZURE_CLIENT_SECRET=a#b\r\nAZURE_RESOURCE_GROUP=disks\r\nAZURE_CLOUD_NAME=AzureUSGovernmentCloud';
  const identity = { ...principal, clientSecret: "a#b" };
  const { url, credentials } = azureLocation({ resourceGroup: "backups" }, file);
  expect(parseStoreUrl(url).endpoint).toBe("https://acme.blob.core.usgovcloudapi.net");
  expect(credentials).toEqual({ ...identity, listKeys: { subscriptionId: "s", resourceGroup: "backups" } });
  expect(azureLocation({ useAAD: "True" }, file).credentials).toEqual(identity);
});

test.each([
  [{ storageAccount: "" }, undefined, "storageAccount: is required"],
  [{ useAAD: "yes" }, undefined, "useAAD: must be"],
  [{ credentialsFile: "/key" }, undefined, "spec.credential"],
  [{ storageAccountKeyEnvVar: "KEY" }, "OTHER=a", "have no KEY"],
  [{ storageAccountKeyEnvVar: "PATH" }, undefined, "have no PATH"],
  [{}, "AZURE_CLOUD_NAME=Moon", "Moon"],
  [{}, "AZURE_USERNAME=me", "AZURE_USERNAME"],
])("the Azure location %j with the file %j is refused", (config, file, complaint) => {
  expect(() => azureLocation(config, file)).toThrow(complaint);
});
