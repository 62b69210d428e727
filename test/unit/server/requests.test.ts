import { expect, test } from "vitest";
import type { Fields } from "../../../engine/base/object.js";
import { formatCredentialsFile, parseCredentialsFile } from "../../../engine/server/api/credentials-file.js";
import { locationSpecOf, storeSpecOf } from "../../../engine/server/api/location-spec.js";
import { checkedSpec } from "../../../engine/server/api/specs.js";
import { confined } from "../../../engine/server/confinement.js";
import { backupOptionNames, statedOptions } from "../../../engine/server/requested-options.js";
import { parseStoreUrl } from "../../../engine/spec/store.js";

function optionsOf(spec: Fields, extra?: string): Fields {
  const metadata = { name: "b", annotations: extra ? { "pulumi-lifeboat/spec": extra } : undefined };
  return statedOptions({ apiVersion: "velero.io/v1", kind: "Backup", metadata, spec }, backupOptionNames);
}

test("what a Go client leaves unset is not passed on, but empty labels and arguments are", () => {
  const exec = { command: ["echo", ""], container: "", timeout: "0s" };
  const labelSelector = { matchLabels: { tier: "" } };
  const spec = {
    ttl: "0s",
    storageLocation: "",
    snapshotVolumes: null,
    labelSelector,
    hooks: { resources: [{ name: "h", pre: [{ exec }] }] },
  };
  expect(optionsOf(spec)).toEqual({
    labelSelector,
    hooks: { resources: [{ name: "h", pre: [{ exec: { command: ["echo", ""] } }] }] },
  });
});

test.each(["store", "plugins", "kubeconfig", "encryption"])("an object cannot set %s", (option) => {
  expect(() => optionsOf({ [option]: "x" })).toThrow(`spec.${option}: is not an option`);
  expect(() => optionsOf({}, `${option}: x`)).toThrow(`${option}: is not an option`);
});

test.each([
  "s3://acme?region=eu-west-1",
  "s3://acme/a%20b/c?endpoint=https://s3.example:9000",
  "s3://acme/p?endpoint=https://s3.example&forcePathStyle=false",
])("%s survives as a storage location", (url) => {
  const settings = { caCert: "PEM", kmsKeyId: "key", insecureSkipTlsVerify: true };
  const store = storeSpecOf(locationSpecOf({ url, ...settings }));
  expect(store).toMatchObject(settings);
  expect(parseStoreUrl(store.url)).toEqual(parseStoreUrl(url));
});

test("a location that asks for what we cannot give is refused", () => {
  const objectStorage = { bucket: "acme" };
  expect(() => storeSpecOf({ provider: "oci", objectStorage })).toThrow('"oci" is not supported');
});

test.each([
  [{ region: "r", checksumAlgorithm: "", signatureVersion: "s3v4", tagging: "" }, undefined],
  [{ serverSideEncryption: "AES256" }, undefined],
  [{ serverSideEncryption: "aws:kms", kmsKeyId: "key" }, undefined],
  [{ serverSideEncryption: "aws:kms" }, "serverSideEncryption"],
  [{ serverSideEncryption: "AES256", s3Url: "https://s3.example" }, "serverSideEncryption"],
  [{ signatureVersion: "1" }, "signatureVersion"],
  [{ tagging: "a=b" }, "tagging"],
  [{ customerKeyEncryptionFile: "/key" }, "customerKeyEncryptionFile"],
  [{ credentialsFile: "/keys" }, "credentialsFile"],
  [{ s3url: "https://s3.example" }, "s3url"],
])("of the AWS config %j, the key that is refused is %s", (config, key) => {
  const check = (): unknown => checkedSpec("locations", { provider: "aws", config });
  if (key) expect(check).toThrow(`spec.config.${key}: is not supported`);
  else expect(check()).toMatchObject({ config });
});

test("credentials files are read by profile, as people save them", () => {
  const access = { credentials: { accessKeyId: "id", secretAccessKey: "a#b;c=", sessionToken: "t" }, roleArn: "arn" };
  expect(parseCredentialsFile(formatCredentialsFile(access))).toEqual(access);
  const text =
    "\uFEFF[default]\r\nrole_arn = r\r\n\r\n[profile minio]\r\n# aws_access_key_id = old\r\naws_access_key_id = m\r\naws_secret_access_key = s\r\n";
  expect(parseCredentialsFile(text)).toEqual({ roleArn: "r" });
  expect(parseCredentialsFile(text, "minio")).toEqual({ credentials: { accessKeyId: "m", secretAccessKey: "s" } });
  expect(() => parseCredentialsFile(text, "other")).toThrow("under [other]");
});

test("a profile's way to its role is followed as the AWS SDK follows it, or refused", () => {
  const text = `
[default]
role_arn = backup
source_profile = hub
external_id = tenant
[hub]
role_arn = hub
source_profile = hub
aws_access_key_id = id
aws_secret_access_key = secret
[pod]
role_arn = pod
web_identity_token_file = /token
role_session_name = nightly
[loop]
role_arn = a
source_profile = loop
[lost]
role_arn = a
source_profile = nowhere
[program]
credential_process = /bin/keys`;
  const chained = {
    credentials: { accessKeyId: "id", secretAccessKey: "secret" },
    roleArn: "backup",
    assumeRole: { externalId: "tenant", via: [{ roleArn: "hub" }] },
  };
  const byToken = { roleArn: "pod", assumeRole: { webIdentityTokenFile: "/token", sessionName: "nightly" } };
  expect([parseCredentialsFile(text), parseCredentialsFile(text, "pod")]).toEqual([chained, byToken]);
  for (const access of [chained, byToken]) expect(parseCredentialsFile(formatCredentialsFile(access))).toEqual(access);
  expect(() => parseCredentialsFile(text, "loop")).toThrow("in a circle");
  expect(() => parseCredentialsFile(text, "lost")).toThrow("under [nowhere]");
  expect(() => parseCredentialsFile(text, "program")).toThrow("credential_process");
});

test("on a confined server, all namespaces are its own, and another is refused", () => {
  const settings = { namespaces: ["shop", "shop-2", "billing"] };
  const included = (includedNamespaces) => confined({ includedNamespaces }, settings).includedNamespaces;
  expect([undefined, ["*"], ["shop*"], ["billing"]].map(included)).toEqual([
    settings.namespaces,
    settings.namespaces,
    ["shop", "shop-2"],
    ["billing"],
  ]);
  for (const asked of [["shop", "kube-system"], ["kube-*"]])
    expect(() => included(asked)).toThrow("cannot reach kube-");
  const resourcePolicy = "includeExcludePolicy: {includedNamespacesByLabel: [a=b]}";
  expect(() => confined({ resourcePolicy }, settings)).toThrow("is confined");
});
