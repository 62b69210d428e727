// What a server makes of policies, defaults and unknown fields, and our own commands for its schedules.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { describeBackup } from "../../../engine/index.js";
import { customResourceDefinitions, isOutdated } from "../../../engine/server/api/crds.js";
import { connect, eventually } from "../../support/kube.js";
import { boundClaim, configMap, secret } from "../../support/objects.js";
import { lifeboat } from "../../support/runs.js";
import { installCrds, ServerSandbox, soon, veleroCrds } from "../../support/server-sandbox.js";

const kube = await connect();
afterAll(() => kube.close());

const fileOf = (name, content) => configMap(name, { file: JSON.stringify({ version: "v1", ...content }) });
const only = (namespace, kind) => ({
  namespacedFilterPolicies: [{ namespaces: [namespace], resourceFilters: [{ kinds: [kind] }] }],
});
const labelling = (groupResource, label) => ({
  conditions: { groupResource },
  mergePatches: [{ patchData: JSON.stringify({ metadata: { labels: { by: label } } }) }],
});

describe.each([
  ["our", customResourceDefinitions],
  ["Velero's", veleroCrds],
])("on %s CRDs", (_whose, crds) => {
  beforeAll(async () => installCrds(kube, await crds()));

  test("a restore follows its policy, and runs get the server's policies and modifier after their own", async () => {
    const sandbox = new ServerSandbox(kube);
    await sandbox.serve({
      globalBackupVolumePoliciesConfigMap: "volumes",
      defaultResourceModifierConfigMap: "default",
    });
    const shop = await kube.namespace("shop", (name) => [
      configMap("menu"),
      secret("key"),
      ...boundClaim(name, "data"),
    ]);
    await eventually(async () => (await kube.get("pvc", shop, "data")).status.phase === "Bound");
    const skip = (conditions) => ({ conditions, action: { type: "skip" } });
    await kube.create(sandbox.namespace, [
      fileOf("volumes", { volumePolicies: [skip({ pvcVolumeMode: "Filesystem" })], ...only(shop, "Pod") }),
      fileOf("own-volumes", { volumePolicies: [skip({ pvcVolumeMode: "Block" })] }),
      fileOf("secrets", only(shop, "Secret")),
      fileOf("default", { resourceModifierRules: [labelling("secrets", "default"), labelling("pods", "default")] }),
      fileOf("own", { resourceModifierRules: [labelling("secrets", "own")] }),
    ]);
    await sandbox.velero(`backup create first --include-namespaces ${shop} --resource-policies-configmap own-volumes`);
    await sandbox.reaches("backups", "first", "Completed");
    expect((await describeBackup({ store: sandbox.store, name: "first" })).volumes).toMatchObject([
      { reason: "by volume policy 2" },
    ]);

    const labelAfter = async (name, spec, annotations) => {
      const [copy, resourcePolicy] = [`${shop}-${name}`, { kind: "ConfigMap", name: "secrets" }];
      await sandbox.create(
        "Restore",
        name,
        { backupName: "first", namespaceMapping: { [shop]: copy }, resourcePolicy, ...spec },
        { annotations },
      );
      expect((await sandbox.reaches("restores", name, "Completed")).warnings ?? 0).toBe(0);
      expect([await kube.get("cm", copy, "menu"), await kube.names("pvc", copy)]).toEqual([undefined, []]);
      return (await kube.get("secrets", copy, "key")).metadata.labels.by;
    };
    expect(await labelAfter("plain")).toBe("default");
    expect(await labelAfter("own", { resourceModifier: { kind: "configmap", name: "own" } })).toBe("own");
    expect(
      await labelAfter("skip", {}, { "pulumi-lifeboat/spec": "skipDefaultResourceModifier: true" }),
    ).toBeUndefined();

    for (const name of ["default", "volumes"]) await kube.delete("cm", sandbox.namespace, name);
    expect(await labelAfter("broken")).toBeUndefined();
    expect(await sandbox.velero("restore describe broken")).toContain("there is no ConfigMap named default");
    await sandbox.create("Backup", "second", { includedNamespaces: [shop] });
    expect(String((await sandbox.reaches("backups", "second", "FailedValidation")).validationErrors)).toContain(
      "named volumes",
    );
  });

  test("our own commands make, show, pause, run and delete a schedule", async () => {
    const sandbox = new ServerSandbox(kube);
    await sandbox.serve();
    const shop = await kube.namespace("shop", [configMap("menu"), secret("key")]);
    await kube.create(sandbox.namespace, fileOf("secrets", only(shop, "Secret")));
    const attempt = (words) => lifeboat([...words.split(" "), "-n", sandbox.namespace]);
    const say = async (words) => {
      const { code, stdout, stderr } = await attempt(words);
      expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
      return stdout;
    };
    const what = `--include-namespaces ${shop} --resource-policies-configmap secrets --backup-type Full --hook-presets redis`;
    await say(`schedule create yearly --schedule @yearly --ttl 2d --labels team=shop --paused ${what}`);
    await sandbox.reaches("schedules", "yearly", "Enabled");
    expect(await say("schedule get -L team")).toMatch(/yearly +Enabled +@yearly +never +true +shop/);

    const { name, phase } = JSON.parse(await say("backup create --from-schedule yearly -o json"));
    expect([name, phase]).toEqual([expect.stringMatching(/^yearly-\d{14}$/), "Completed"]);
    const described = await describeBackup({ store: sandbox.store, name });
    expect(described).toMatchObject({
      scheduleName: "yearly",
      spec: { ttl: "48h0m0s", backupType: "Full", hooks: { presets: ["redis"] } },
    });
    expect(Object.keys(described.resources).sort()).toEqual(["v1/Namespace", "v1/Secret"]);

    await say("schedule unpause -l team=shop --skip-immediately");
    await soon(async () => (await sandbox.get("schedules", "yearly")).status.lastSkipped).toBeDefined();
    expect(await say("schedule describe yearly")).toMatch(
      new RegExp(`Paused: +false[^]*Next backup: +\\d+-01-01[^]*${name}: Completed`),
    );
    await say("schedule pause --all");
    expect(await sandbox.velero("schedule get")).toMatch(/yearly +Enabled .* true/);
    await say("schedule delete yearly --confirm");
    expect([await sandbox.names("schedules"), await sandbox.stored()]).toEqual([[], [name]]);
  });
});

describe("on our CRDs", () => {
  beforeAll(() => installCrds(kube, customResourceDefinitions()));

  test("a field that is not implemented fails validation by name", async () => {
    const sandbox = new ServerSandbox(kube);
    await sandbox.serve();
    const { spec: location } = await sandbox.get("bsl", "default");
    const refusals = [
      ["Backup", { uploaderConfig: { parallelBlocksUpload: 4 } }, "spec.uploaderConfig.parallelBlocksUpload"],
      ["Restore", { backupName: "any", overwrite: true }, "spec.overwrite"],
      ["Schedule", { schedule: "@daily", template: { includeNamespaces: ["a"] } }, "did you mean includedNamespaces?"],
    ];
    for (const [kind, spec, reason] of refusals) {
      await sandbox.create(kind, "odd", spec);
      const { validationErrors } = await sandbox.reaches(`${kind.toLowerCase()}s`, "odd", "FailedValidation");
      expect(String(validationErrors)).toContain(reason);
    }
    await sandbox.create("BackupStorageLocation", "odd", {
      ...location,
      default: false,
      accessMode: "Readonly",
      tier: "cold",
    });
    expect((await sandbox.reaches("bsl", "odd", "Unavailable")).message).toMatch(/spec.accessMode.*spec.tier/);
    await sandbox.create("DownloadRequest", "odd", { target: { kind: "BackupLog", name: "never" } });
    expect((await sandbox.reaches("downloadrequests", "odd", "Failed")).message).toContain('no backup named "never"');
    const shortNames = ["bak", "rst", "sched", "dreq", "dbr"];
    const fresh = await connect();
    expect(await Promise.all(shortNames.map((name) => fresh.names(name, sandbox.namespace)))).toEqual([
      ["odd"],
      ["odd"],
      ["odd"],
      ["odd"],
      [],
    ]);
    fresh.close();
  });

  test("a server renews the CRDs of an earlier release", async () => {
    const name = "restores.velero.io";
    const { metadata, spec } = customResourceDefinitions().find((crd) => crd.metadata.name === name);
    delete spec.versions[0].schema.openAPIV3Schema.properties.spec["x-kubernetes-preserve-unknown-fields"];
    expect(isOutdated(await kube.patch("crd", undefined, name, { metadata, spec }))).toBe(true);
    await new ServerSandbox(kube).serve();
    expect(isOutdated(await kube.get("crd", undefined, name))).toBe(false);
  });

  test.concurrent.for([
    ["schedule create a --schedule 61", 2, "is not a schedule"],
    ["schedule create a --schedule @daily --ttl soon", 2, "--ttl"],
    ["schedule create a --schedule @daily -n default", 1, "no storage location"],
    ["schedule pause", 2, "give either names"],
    ["backup create --from-schedule never", 1, "no schedule named never"],
    ["backup create --from-schedule a --ttl 1h", 2, "--ttl cannot be combined"],
    ["restore get --show-labels", 2, "Velero's --show-labels is not supported"],
  ])("`lifeboat %s` is refused", async ([words, code, reason]) => {
    expect(await lifeboat(words.split(" "))).toMatchObject({ code, stderr: expect.stringContaining(reason) });
  });
});
