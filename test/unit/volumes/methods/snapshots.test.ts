import { describe, expect, test } from "vitest";
import { chooseSnapshotClass } from "../../../../engine/volumes/methods/csi/snapshot-class.js";
import { performanceOf } from "../../../../engine/volumes/methods/ebs/restore.js";
import { ownedBy, tagList, tagsOf } from "../../../../engine/volumes/methods/ebs/tags.js";
import { ebsVolumeOf, pointedAt, regionOfZone } from "../../../../engine/volumes/methods/ebs/volume-source.js";

describe("the snapshot class", () => {
  const key = "velero.io/csi-volumesnapshot-class";
  const of = (name, metadata, driver = "d") => ({ driver, metadata: { name, ...metadata } });
  const [plain, other, foreign] = [of("plain"), of("other"), of("foreign", { labels: { [key]: "true" } }, "e")];
  const labelled = of("labelled", { labels: { [key]: "true" } });
  const standard = of("standard", { annotations: { "snapshot.storage.kubernetes.io/is-default-class": "true" } });
  const all = [foreign, plain, other, standard, labelled];
  const choose = (classes, annotations, ofBackup, byPolicy) =>
    chooseSnapshotClass(classes, "d", { metadata: { annotations } }, { annotations: ofBackup, byPolicy })?.metadata
      .name;

  test("is the claim's, the policy's, the backup's, the labelled, the default or the only one, in that order", () => {
    expect(choose(all, { [key]: "plain" }, { [`${key}_d`]: "other" }, "standard")).toBe("plain");
    expect(choose(all, {}, { [`${key}_d`]: "other" }, "standard")).toBe("standard");
    expect(choose(all, {}, { [`${key}_d`]: "other" })).toBe("other");
    expect(choose(all)).toBe("labelled");
    expect(choose([plain, standard])).toBe("standard");
    expect(choose([foreign, plain])).toBe("plain");
    expect(choose([foreign])).toBeUndefined();
  });

  test("is never guessed", () => {
    expect(() => choose([plain, other])).toThrow(/several.*plain, other/);
    expect(() => choose(all, { [key]: "foreign" })).toThrow(/no VolumeSnapshotClass foreign/);
  });
});

describe("an EBS volume", () => {
  const volume = (spec, labels) => ({ metadata: { name: "pv", labels }, spec });
  const csi = (driver) => ({ csi: { driver, volumeHandle: "vol-0a", fsType: "xfs" } });
  const inTree = { awsElasticBlockStore: { volumeID: "aws://us-east-1c/vol-0a", fsType: "xfs" } };
  const within = (key, zone) => ({
    nodeAffinity: {
      required: { nodeSelectorTerms: [{ matchExpressions: [{ key, operator: "In", values: [zone] }] }] },
    },
  });

  test.for([
    [volume(csi("ebs.csi.aws.com"), { "failure-domain.beta.kubernetes.io/zone": "us-east-1a" }), "us-east-1a"],
    [
      volume({ ...csi("ebs.csi.eks.amazonaws.com"), ...within("topology.ebs.csi.aws.com/zone", "us-east-1b") }),
      "us-east-1b",
    ],
    [volume(inTree), "us-east-1c"],
  ])("is recognised, with its zone (%#)", ([object, zone]) => {
    expect(ebsVolumeOf(object)).toEqual({ volumeId: "vol-0a", zone });
  });

  test("is not another driver's", () => {
    expect(ebsVolumeOf(volume(csi("efs.csi.aws.com")))).toBeUndefined();
  });

  test("comes back under the driver that the cluster has, with nothing of its old place", () => {
    const saved = volume(inTree, { team: "a", "topology.kubernetes.io/region": "us-east-1" });
    const { metadata, spec } = pointedAt(saved, { volumeId: "vol-0b", zone: "eu-west-1a" }, [
      "ebs.csi.eks.amazonaws.com",
    ]);
    expect(metadata.labels).toEqual({ team: "a", "topology.kubernetes.io/zone": "eu-west-1a" });
    expect(spec).toEqual({
      csi: { driver: "ebs.csi.eks.amazonaws.com", volumeHandle: "vol-0b", fsType: "xfs" },
      ...within("topology.kubernetes.io/zone", "eu-west-1a"),
    });
  });

  test("has the region of its zone", () => {
    expect(["us-east-1a", "us-gov-west-1b", "us-east-1-bos-1a", "zone-a"].map(regionOfZone)).toEqual([
      ...["us-east-1", "us-gov-west-1", "us-east-1"],
      undefined,
    ]);
  });

  test("asks only for the performance that its type can be given", () => {
    expect(["gp2", "io2", "gp3"].map((type) => performanceOf({ type, iops: 3000, throughput: 125 }))).toEqual([
      { VolumeType: "gp2" },
      { VolumeType: "io2", Iops: 3000 },
      { VolumeType: "gp3", Iops: 3000, Throughput: 125 },
    ]);
  });

  test("keeps the tags that EC2 accepts, and ours first", () => {
    const many = Object.fromEntries(Array.from({ length: 60 }, (_, index) => [`tag${index}`, "x"]));
    const tags = tagsOf(tagList({ "aws:reserved": "x", mine: "old", ...many }, { mine: "new" }));
    expect(Object.keys(tags)).toHaveLength(50);
    expect(tags).toMatchObject({ mine: "new", "pulumi-lifeboat/managed": "true", tag0: "x" });
    expect(tags).not.toHaveProperty("aws:reserved");
  });

  test("is handed to the new cluster alone", () => {
    expect(ownedBy({ "kubernetes.io/cluster/old": "owned", KubernetesCluster: "old", team: "a" }, "new")).toEqual({
      "kubernetes.io/cluster/new": "owned",
      KubernetesCluster: "new",
      "eks:eks-cluster-name": "new",
      "ebs.csi.aws.com/cluster-name": "new",
      team: "a",
    });
  });
});
