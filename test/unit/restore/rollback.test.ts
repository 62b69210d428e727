import { readdirSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ConfinedFolder } from "../../../engine/base/confined-folder.js";
import { applyMergePatch } from "../../../engine/base/merge-patch.js";
import { makesNoPods, startPatch, stoppedAction, stopPatch } from "../../../engine/restore/actions/stopped.js";
import { fateOf } from "../../../engine/restore/rollback/additions.js";
import { wayFor } from "../../../engine/restore/rollback/overwrites.js";
import { boundClaim, workload } from "../../support/objects.js";
import { scratchFolder } from "../../support/scratch.js";

describe("an object that the backup lacks", () => {
  const basis = {
    startedAt: new Date("2026-03-01T12:00:00.900Z"),
    listed: { resources: ["secrets", "namespaces", "widgets.example.com"], namespaces: ["shop"] },
  };
  const fate = ({ resource = "secrets", namespace = "shop", isSelected = true, ...metadata }) => {
    const object = { metadata: { name: "x", creationTimestamp: "2026-03-01T12:00:00Z", ...metadata } };
    const found = fateOf({ ref: { resource, namespace, name: "x" }, object, isSelected }, basis);
    return found?.kept ?? found;
  };
  test.each([
    [{}, "delete"],
    [{ creationTimestamp: "2026-03-01T11:59:59Z" }, "it is older than the backup"],
    [{ creationTimestamp: undefined }, "it is older than the backup"],
    [{ resource: "configmaps" }, "the backup did not list configmaps"],
    [{ namespace: "other" }, "the backup did not list its namespace"],
    [{ isSelected: false }, "the filters do not select it"],
    [{ resource: "namespaces" }, expect.stringContaining("all that it holds")],
    [{ resource: "volumesnapshots.snapshot.storage.k8s.io" }, expect.stringContaining("lose data")],
    [{ resource: "widgets.example.com", finalizers: ["example.com/database"] }, expect.stringContaining("finalizers")],
    [{ ownerReferences: [{ kind: "Widget" }] }, undefined],
    [{ managedFields: [{ manager: "kube-controller-manager" }] }, undefined],
  ])("with %j: %s", (facts, expected) => expect(fate(facts)).toEqual(expected));
});

describe("a claim that exists", () => {
  const [volume, claim] = boundClaim("shop", "data");
  const facts = { saved: { files: { bytes: 10 } }, savedVolume: volume, wanted: claim, claim, volume };
  const other = (spec) => ({
    ...volume,
    spec: { ...volume.spec, csi: { driver: "d", volumeHandle: "other" }, ...spec },
  });
  const small = { saved: { files: { bytes: 2 ** 25 } }, volume: other({ capacity: { storage: "1Mi" } }) };
  const snapshot = { saved: { csi: {} } };
  const held = { ...claim, metadata: { finalizers: ["example.com/held"] } };
  test.each([
    ["on its volume", {}, {}, "in-place"],
    ["on another volume", { volume: other() }, {}, "volume-mismatch"],
    ["on another volume", { volume: other() }, { allowExistingVolumeMismatch: true }, "in-place"],
    ["on a small volume", small, { allowExistingVolumeMismatch: true }, "volume-not-filled"],
    ["on a small volume", small, { rollback: true }, "replaced"],
    ["unbound", { volume: undefined }, {}, "volume-not-filled"],
    ["saved as a snapshot", snapshot, {}, "volume-not-filled"],
    ["saved as a snapshot", snapshot, { uploaderConfig: { deleteExtraFiles: true } }, "replaced"],
    ["held by a finalizer", { ...snapshot, claim: held }, { rollback: true }, "recreate-refused"],
  ])("%s", (_name, changes, rules, expected) => {
    const way = wayFor({ ...facts, ...changes }, rules);
    expect(way.code ?? way).toBe(expected);
  });
});

test.each([
  ["deployments.apps", { replicas: 7 }],
  ["statefulsets.apps", { replicas: 2, persistentVolumeClaimRetentionPolicy: { whenScaled: "Delete" } }],
  ["daemonsets.apps", {}],
  ["cronjobs.batch", { suspend: false }],
])("%s that were saved while they were stopped are restored as they were before", async (resource, spec) => {
  const running = workload("Any", "web", spec);
  const stopped = applyMergePatch(running, stopPatch(resource, running));
  expect([makesNoPods(resource, stopped), stopPatch(resource, stopped)]).toEqual([true, undefined]);
  expect(JSON.stringify(stopped.spec)).not.toContain("Delete");
  expect((await stoppedAction.execute(stopped, { ref: { resource } })).item).toEqual(running);
  expect(startPatch(resource, { ...stopped, spec: running.spec }), "started by hand").not.toHaveProperty("spec");
});

test("a confined folder takes no name that leads out of it, and follows no link", async () => {
  const [root, outside] = [scratchFolder(), scratchFolder()];
  const folder = new ConfinedFolder(join(root, "in"), true);
  const facts = { mode: 0o4755, modifiedAt: new Date() };
  const write = (name) => folder.addFile(name, facts, (save) => save([Buffer.from("x")]));
  await folder.addLink("link", facts, outside);
  await folder.addLink("file", facts, join(outside, "file"));
  for (const name of ["../out", "/absolute", "a/../../out", "link/file"])
    await expect(write(name), name).rejects.toThrow();
  await write("file");
  expect([readdirSync(root), readdirSync(outside), readlinkSync(join(root, "in/link"))]).toEqual([["in"], [], outside]);
});
