import type * as pulumi from "@pulumi/pulumi";
import { ebsDrivers } from "../../engine/volumes/methods/ebs/volume-source.js";
import type { customResource, storageClass } from "./sdk-types.js";

interface StorageClassSettings {
  name: pulumi.Output<string>;
  isDefault: pulumi.Output<boolean>;
  kmsKeyArn?: pulumi.Output<string>;
}

export function gp3Class(
  driver: string,
  { name, isDefault, kmsKeyArn }: StorageClassSettings,
): storageClass.StorageClassArgs {
  // In a cluster with both kinds of node, only Auto Mode's can mount its volumes.
  const autoModeNodes = [{ matchLabelExpressions: [{ key: "eks.amazonaws.com/compute-type", values: ["auto"] }] }];
  return {
    metadata: { name, annotations: { "storageclass.kubernetes.io/is-default-class": isDefault.apply(String) } },
    provisioner: driver,
    // A volume lives in one zone, so the scheduler must choose the zone first.
    volumeBindingMode: "WaitForFirstConsumer",
    allowVolumeExpansion: true,
    reclaimPolicy: "Delete",
    parameters: { type: "gp3", encrypted: "true", ...(kmsKeyArn && { kmsKeyId: kmsKeyArn }) },
    allowedTopologies: driver === ebsDrivers.autoMode ? autoModeNodes : undefined,
  };
}

export function snapshotClass(driver: string, name: pulumi.Output<string>): customResource.CustomResourceArgs {
  return {
    apiVersion: "snapshot.storage.k8s.io/v1",
    kind: "VolumeSnapshotClass",
    // The label chooses it for backups, without making it the cluster's default.
    metadata: { name, labels: { "velero.io/csi-volumesnapshot-class": "true" } },
    driver,
    // A snapshot must survive the deletion of its namespace.
    deletionPolicy: "Retain",
  };
}
