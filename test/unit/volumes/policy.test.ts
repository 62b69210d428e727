import { describe, expect, test } from "vitest";
import { parseQuantity } from "../../../engine/base/quantity.js";
import { backup } from "../../../engine/index.js";
import { resourcePolicySchema } from "../../../engine/spec/policy.js";
import { matchesPolicy } from "../../../engine/volumes/policy.js";
import { requestedMethodOf } from "../../../engine/volumes/requested-method.js";
import { claimed, inline, user } from "./source-volumes.js";

const csi = (driver, volumeAttributes) => claimed({ csi: { driver, volumeAttributes } });
const nfs = claimed({ nfs: { server: "filer", path: "/a" } });
const twoModes = claimed(undefined, { spec: { accessModes: ["ReadWriteOnce", "ReadOnlyMany"] } });
const nfsOnly = { csi: { driver: "files.csi.driver", volumeAttributes: { protocol: "nfs" } } };

test.for([
  [{}, claimed(), true],
  [{ capacity: "10Gi,10Gi" }, claimed(), true],
  [{ capacity: ",10G" }, claimed(), false],
  [{ capacity: "11Gi," }, claimed(), false],
  [{ capacity: "0," }, inline({ emptyDir: {} }), false],
  [{ storageClass: ["slow", "fast"] }, claimed(), true],
  [{ storageClass: ["slow"] }, claimed(), false],
  [{ nfs: {} }, nfs, true],
  [{ nfs: {} }, claimed(), false],
  [{ nfs: { server: "filer" } }, nfs, true],
  [{ nfs: { server: "filer", path: "/b" } }, nfs, false],
  [{ csi: {} }, claimed(), true],
  [{ csi: {} }, nfs, false],
  [nfsOnly, csi("files.csi.driver", { protocol: "nfs", tier: "hot" }), true],
  [nfsOnly, csi("other.csi.driver", { protocol: "nfs" }), false],
  [nfsOnly, csi("files.csi.driver", { protocol: "smb" }), false],
  [nfsOnly, csi("files.csi.driver"), false],
  [{ csi: { driver: "d", volumeAttributes: { note: "" } } }, csi("d", {}), false],
  [{ volumeTypes: ["emptyDir", "nfs"] }, inline({ emptyDir: {} }), true],
  [{ volumeTypes: ["emptyDir", "nfs"] }, claimed(), false],
  [{ pvcLabels: { a: "1" } }, claimed(undefined, { labels: { a: "1", b: "2" } }), true],
  [{ pvcLabels: { a: "1", b: "2" } }, claimed(undefined, { labels: { a: "1" } }), false],
  [{ pvcVolumeMode: "Filesystem" }, claimed(), true],
  [{ pvcVolumeMode: "Filesystem" }, inline({ emptyDir: {} }), false],
  [{ pvcVolumeMode: "Block" }, claimed(), false],
  [{ pvcVolumeMode: "Block" }, claimed(undefined, { spec: { volumeMode: "Block" } }), true],
  [{ pvcAccessModes: ["ReadOnlyMany", "ReadWriteOnce"] }, twoModes, true],
  [{ pvcAccessModes: ["ReadWriteOnce"] }, twoModes, false],
  [{ pvcAccessModes: ["ReadOnlyMany", "ReadWriteOnce"] }, claimed(), false],
  [{ pvcPhase: ["Bound"] }, claimed(), true],
  [{ pvcPhase: ["Pending", "Lost"] }, claimed(), false],
  [{ pvcPhase: ["Bound"], storageClass: ["slow"] }, claimed(), false],
])("case %#: the conditions %j", ([conditions, source, matches]) => {
  expect(matchesPolicy({ conditions, action: { type: "skip" } }, source)).toBe(matches);
});

describe("a policy's text", () => {
  const rule = (...lines) => ["version: v1", "volumePolicies:", ...lines].join("\n");
  test.for([
    ["version: v2", /line 1: version/],
    [
      rule("- action: {type: skip, parameters: {snapshotClass: a}}"),
      /line 3: .*snapshotClass: needs the type snapshot/,
    ],
    [rule("- action: {type: snapshot, parameters: {dataMover: acme}}"), /line 3: .*dataMover: must be/],
    [rule("- action: {type: snapshot, parameters: {dataMover: velero-block}}"), /line 3: .*pvcVolumeMode: Block/],
    [rule("- conditions:", "    storageClasses: [a]", "  action: {type: skip}"), /line 4: .*storageClasses/],
    [rule("- conditions: {}", "  action:", "    type: copy"), /line 5: .*type/],
    [
      rule("- action: {type: skip}", "  conditions:", "    csi:", "      volumeAttributes: {a: b}"),
      /line 6: .*needs a driver/,
    ],
    [rule("- action: {type: skip}", '  conditions: {capacity: "2Gi,1Gi"}'), /line 4: .*must be a range/],
    [rule("- action: {type: skip}", "  conditions: {volumeTypes: [emptydir]}"), /line 4: .*not a volume source/],
    ["version: v1\nincludeExcludePolicy:\n  includedClusterScopedResources: ['*']", /line 3: .*must name resources/],
  ])("%j is refused with its line, before anything runs", async ([resourcePolicy, complaint]) => {
    const refusal = backup({ name: "never", store: "never", kubeconfig: "no-such-file", resourcePolicy });
    await expect(refusal).rejects.toThrow(complaint);
  });

  test("may leave an attribute's value unquoted", () => {
    const text = rule("- action: {type: skip}", "  conditions: {csi: {driver: d, volumeAttributes: {safe: true}}}");
    expect(matchesPolicy(resourcePolicySchema.parse(text).volumePolicies[0], csi("d", { safe: "true" }))).toBe(true);
  });
});

const policies = (...types) => ({
  resourcePolicy: { volumePolicies: types.map((type) => ({ conditions: {}, action: { type } })) },
});
const optIn = { annotations: { "backup.velero.io/backup-volumes": "other, data" } };
const optOut = { annotations: { "backup.velero.io/backup-volumes-excludes": "data" } };
const [byFiles, noSnapshots] = [{ defaultVolumesToFsBackup: true }, { snapshotVolumes: false }];

test.for([
  ["a claim by default", claimed(), {}, "best"],
  ["a claim without snapshots", claimed(), noSnapshots, "skip"],
  ["the first policy, over an annotation", claimed(undefined, optIn), policies("skip", "fs-backup"), "skip"],
  ["a policy, over snapshotVolumes", claimed(), { ...noSnapshots, ...policies("snapshot") }, "snapshot"],
  ["an annotation, over snapshotVolumes", claimed(undefined, optIn), noSnapshots, "files"],
  ["files by default", claimed(), { ...byFiles, ...noSnapshots }, "files"],
  ["a claim that opts out of files", claimed(undefined, optOut), byFiles, "snapshot-or-skip"],
  ["a block claim, which has no files", claimed(undefined, { spec: { volumeMode: "Block" } }), byFiles, "best"],
  ["an emptyDir by default", inline({ emptyDir: {} }), {}, undefined],
  ["an emptyDir with files by default", inline({ emptyDir: {} }), byFiles, "files"],
  ["an emptyDir that nothing mounts", inline({ emptyDir: {} }, { mounted: false }), policies("fs-backup"), undefined],
  ["a finished pod's volume", inline({ nfs: {} }, { ...optIn, phase: "Succeeded" }), {}, undefined],
  ["a Secret's volume", inline({ secret: {} }, optIn), policies("fs-backup"), undefined],
  [
    "a node's folder, unasked",
    inline({ hostPath: { path: "/" } }),
    { ...byFiles, ...policies("fs-backup") },
    undefined,
  ],
  ["a node's folder, by annotation", inline({ hostPath: { path: "/a" } }, optIn), {}, "files"],
])("the requested for %s", ([, source, settings, method]) => {
  expect(requestedMethodOf(source, { snapshotVolumes: true, ...settings })?.method).toBe(method);
});

test("a shared claim is given up only if every pod that still uses it opts out", () => {
  const sharedBy = (...pods) => {
    const users = pods.map((options) => user({ persistentVolumeClaim: { claimName: "data" } }, options));
    return requestedMethodOf({ ...claimed(), users }, { snapshotVolumes: true }).method;
  };
  expect(sharedBy({}, { ...optOut, phase: "Succeeded" })).toBe("best");
  expect(sharedBy({}, optOut)).toBe("best");
  expect(sharedBy()).toBe("best");
  expect(sharedBy(optOut, { phase: "Failed" })).toBe("snapshot-or-skip");
});

test.for([
  ["fs-backup", ["/cache", "tmp/", "./a/*.log", ".thumbnails"], true],
  ["snapshot", ["/cache"], false],
  ...["", "/", "*", ".", "a/**/b", "!keep", "../a", "a?", "[ab]"].map((pattern) => ["fs-backup", [pattern], false]),
])("%s may leave out %j: %s", ([type, excludePaths, isValid]) => {
  expect(resourcePolicySchema.safeParse({ volumePolicies: [{ action: { type, excludePaths } }] }).success).toBe(
    isValid,
  );
});

test("quantities have Kubernetes' values", () => {
  const texts = ["10Gi", "1.5k", "500m", "1e3", "1E", "1Ei", "-1", "1GB", ""];
  expect(texts.map(parseQuantity)).toEqual([
    10 * 2 ** 30,
    1500,
    0.5,
    1000,
    1e18,
    2 ** 60,
    undefined,
    undefined,
    undefined,
  ]);
});
