import { expect, test } from "vitest";
import { completeInputs, concealedState, parseUrn, secretInputsOf } from "../../../../components/plugin/inputs.js";
import { revealed, secretKeysOf, withoutQuotesOf } from "../../../../components/plugin/secrets.js";
import { respelled } from "../../../../components/plugin/spelling.js";
import { importedOptions } from "../../../../components/providers/backup-import.js";
import { backupRecord } from "../../../../engine/format/record.js";
import { backupSchema } from "../../../../engine/spec/backup.js";
import { builtSchema } from "../../../support/plugin.js";

const secret = (value) => ({ "4dabf18193072939515e22adb298388d": "1b47061264138c4ac30d75fd1eb44270", value });
const urnOf = (types, name = "cloned") => parseUrn(`urn:pulumi:fixture::fixtures::${types}::${name}`);
const backup = { inputProperties: { ttl: { default: "720h" }, kubeconfig: { secret: true } } };
const clone = { inputProperties: { cloneName: {} } };

test.each([
  ["an SDK's default is dropped", {}, { ttl: "720h" }, undefined],
  ["it stays where the program gave it before", { ttl: "720h" }, { ttl: "720h" }, "720h"],
  ["a return to the default is a change", { ttl: "1h" }, { ttl: "720h" }, undefined],
  ["another value stays", {}, { ttl: "1h" }, "1h"],
])("%s", (_what, olds, sent, ttl) => {
  expect(completeInputs(urnOf("lifeboat:index:Backup", "a::b"), backup, olds, sent)).toEqual({
    resourceName: "a::b",
    ttl,
  });
});

test("a clone gets the name that Node gives it, another under a parent, and keeps the one that it has", () => {
  const nameOf = (types, olds = {}, sent = {}) => completeInputs(urnOf(types), clone, olds, sent).cloneName;
  // From test/fixtures/format-1/pulumi-state.json.
  expect(nameOf("lifeboat:index:Clone")).toBe("cloned-0c041366");
  expect(nameOf("acme:index:App$lifeboat:index:Clone")).toMatch(/^cloned-(?!0c041366)\w{8}$/);
  expect(nameOf("lifeboat:index:Clone", { cloneName: "old" })).toBe("old");
  expect(nameOf("lifeboat:index:Clone", { cloneName: "old" }, { cloneName: "new" })).toBe("new");
});

test("secrets are found at any depth, and their copies in the state are secret too", () => {
  const sent = {
    hooks: { a: [{ b: secret([secret("x")]) }] },
    backupName: secret("n"),
    kubeconfig: "k",
    store: "s3://b",
  };
  expect(revealed(sent)).toEqual({ hooks: { a: [{ b: ["x"] }] }, backupName: "n", kubeconfig: "k", store: "s3://b" });
  const secrets = secretInputsOf(backup, sent);
  expect(secrets).toEqual(["hooks", "backupName", "kubeconfig"]);
  expect(secretInputsOf(backup, { store: { url: "s3://b" } })).toEqual(["store"]);
  const state = {
    ...revealed(sent),
    phase: "Completed",
    ranWith: {},
    backupStore: "s3://b",
    given: { backupName: "n" },
  };
  expect(secretKeysOf(concealedState(state, secrets))).toEqual([...secrets, "ranWith", "backupStore", "given"]);
  expect(withoutQuotesOf({ a: ["on"] }, '"on" is not a duration')).toBe("[secret] is not a duration");
});

test.each([
  [
    { includedNamespaces: ["*"], ttl: "720h0m0s", csiSnapshotTimeout: "10m0s", storageLocation: "default", hooks: {} },
    {},
  ],
  [
    { ttl: "48h0m0s", itemOperationTimeout: "1h30m0s", csiSnapshotTimeout: "1m30s" },
    { ttl: "48h", itemOperationTimeout: "1h30m", csiSnapshotTimeout: "1m30s" },
  ],
  [
    { includedNamespaces: ["shop"], snapshotVolumes: false, labelSelector: null, ttl: "0s" },
    { includedNamespaces: ["shop"], snapshotVolumes: false },
  ],
  [
    { hooks: { resources: [{ name: "hidden", pre: [{ exec: { command: [] } }] }] }, datamover: "other", unheardOf: 1 },
    {},
  ],
])("an import of the record %j has the options %j", (spec, options) => {
  expect(importedOptions({ metadata: {}, spec })).toEqual(options);
});

test("an import of our own record has what Velero's spec cannot say, and no default", () => {
  const resourcePolicy = { includeExcludePolicy: { includedNamespacesByLabel: ["tier=gold"] } };
  const spec = backupSchema.parse({ name: "b", store: ".", allApiVersions: true, resourcePolicy });
  const options = importedOptions(backupRecord(spec, { uid: "u", clusterId: "c", startedAt: new Date(), status: {} }));
  expect(Object.keys(options).sort()).toEqual(["allApiVersions", "resourcePolicy"]);
  expect(backupSchema.parse({ name: "b", store: ".", ...options })).toEqual(spec);
});

test("Python's spelling of a function's fields is understood at any depth, and the keys of maps stay", () => {
  const schema = builtSchema();
  const store = {
    url: ".",
    credentials: { access_key_id: "a" },
    assume_role: { via: [{ role_arn: "r" }] },
    no_such: 1,
  };
  const labels = { schedule_name: "x" };
  expect(
    respelled({ store, labels, scheduleName: "s" }, schema.functions["lifeboat:index:getBackups"].inputs, schema),
  ).toEqual({
    store: { url: ".", credentials: { accessKeyId: "a" }, assumeRole: { via: [{ roleArn: "r" }] }, no_such: 1 },
    labels,
    scheduleName: "s",
  });
});
