import * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { unique } from "../../engine/base/collections.js";
import { subdomainPattern } from "../../engine/spec/names.js";
import { ebsDrivers } from "../../engine/volumes/methods/ebs/volume-source.js";
import { argumentError, checkArguments, inputOf } from "../component/arguments.js";
import { Children, type Transforms, transformsSchema } from "../component/children.js";
import { Component } from "../component/component.js";
import { addonArgs } from "./addon.js";
import { type ClusterFacts, describeCluster, kubernetesProvider } from "./cluster.js";
import { defaultEbsKeys } from "./default-ebs-key.js";
import { gp3Class, snapshotClass } from "./ebs-classes.js";
import { type ClusterIdentityArgs, clusterIdentityFields, identityArgsOf } from "./identity.js";
import { keyArnSchema, parseArn } from "./names.js";
import { allow, allowKeysThroughEc2 } from "./policy.js";
import { reachesSnapshots, type Recovery, recoverySchema } from "./recovery.js";
import { aws, kubernetes } from "./sdk.js";
import type { customResource, eks, storageClass } from "./sdk-types.js";
import { sourceSnapshotGuards } from "./snapshot-rights.js";
import { WorkloadRole, type WorkloadRoleArgs } from "./workload-role.js";

export interface EbsCsiDriverArgs extends ClusterIdentityArgs, EbsCsiSettings {
  /**
   * Lets an installed driver use the keys of another installation's snapshots, and bars it from deleting those.
   * @default none
   * @example prod.recovery
   */
  recoverFrom?: pulumi.Input<Recovery>;
}

export interface EbsCsiSettings {
  /**
   * `install` adds EKS's add-on and its role. `existing` uses a driver that is already there, and `auto-mode` the one
   * that EKS Auto Mode has built in. A cluster in Auto Mode must choose.
   * @default "install"
   */
  driver?: "install" | "existing" | "auto-mode";
  /**
   * `install` adds EKS's add-on, which brings the snapshot CRDs. Auto Mode has none of its own.
   * @default "install"
   */
  snapshotController?: "install" | "existing";
  /**
   * The version of the driver's add-on.
   * @default EKS's default for the cluster's version
   * @example "v1.53.0-eksbuild.1"
   */
  driverVersion?: pulumi.Input<string>;
  /**
   * The version of the snapshot controller's add-on.
   * @default EKS's default for the cluster's version
   */
  snapshotControllerVersion?: pulumi.Input<string>;
  /**
   * The name of the encrypted gp3 StorageClass, or `false` for none.
   * @default "ebs-gp3"
   */
  storageClassName?: pulumi.Input<string> | false;
  /**
   * Whether claims that name no class get that one.
   * @default true, unless `driver` is "existing"
   */
  defaultStorageClass?: pulumi.Input<boolean>;
  /**
   * The name of the VolumeSnapshotClass that backups use, or `false` if the cluster has one.
   * @default "lifeboat-ebs"
   */
  snapshotClassName?: pulumi.Input<string> | false;
  /**
   * The KMS key for the class's volumes. An installed driver is allowed to use it, and the account's default key.
   * @default the account's default key for EBS
   */
  kmsKeyArn?: pulumi.Input<string>;
  /**
   * Other customer managed keys that an installed driver may use, such as those of snapshots to restore.
   * @default []
   */
  otherKeyArns?: pulumi.Input<string>[];
  /**
   * Adjusts child resources.
   * @example { storageClass: { reclaimPolicy: "Retain" } }
   */
  transform?: Transforms<EbsCsiDriverChildren>;
}

export interface EbsCsiDriverChildren {
  /** The add-on of the snapshot controller. */
  snapshotController: eks.AddonArgs;
  /** The add-on of the driver. */
  driver: eks.AddonArgs;
  /** The role of the driver's controller. */
  controller: WorkloadRoleArgs;
  /** The StorageClass. */
  storageClass: storageClass.StorageClassArgs;
  /** The VolumeSnapshotClass. */
  snapshotClass: customResource.CustomResourceArgs;
}

const addonVersion = inputOf(z.string().regex(/^v\d+\.\d+\.\d+/, { error: "must look like v1.53.0-eksbuild.1" }));

function className(byDefault: string): z.ZodType<pulumi.Output<string> | undefined> {
  const name = z.string().regex(subdomainPattern, { error: 'must be lower-case letters, digits, "-" and "."' });
  const given = z.unknown().default(byDefault);
  return given.transform((value) => (value === false ? undefined : value)).pipe(inputOf(name).optional());
}

const argsSchema = z.strictObject({
  ...clusterIdentityFields,
  driver: z.enum(["install", "existing", "auto-mode"]).optional(),
  snapshotController: z.enum(["install", "existing"]).default("install"),
  driverVersion: addonVersion.optional(),
  snapshotControllerVersion: addonVersion.optional(),
  storageClassName: className("ebs-gp3"),
  defaultStorageClass: inputOf(z.boolean()).optional(),
  snapshotClassName: className("lifeboat-ebs"),
  kmsKeyArn: inputOf(keyArnSchema).optional(),
  otherKeyArns: z.array(inputOf(keyArnSchema)).default([]),
  recoverFrom: inputOf(recoverySchema).optional(),
  transform: transformsSchema<EbsCsiDriverChildren>([
    "snapshotController",
    "driver",
    "controller",
    "storageClass",
    "snapshotClass",
  ]),
});

type Spec = z.output<typeof argsSchema>;

/**
 * EBS volumes that can be snapshotted: the snapshot controller, the CSI driver and its role, and a class for each.
 * @example
 * new lifeboat.EbsCsiDriver("ebs", { cluster, driver: "auto-mode" });
 */
export class EbsCsiDriver extends Component {
  /** The driver's name, as StorageClasses give it. */
  readonly provisioner: string;
  /** The StorageClass's name, if one was made. */
  readonly storageClassName?: pulumi.Output<string>;
  /** The VolumeSnapshotClass's name, if one was made. */
  readonly snapshotClassName?: pulumi.Output<string>;

  constructor(name: string, args: EbsCsiDriverArgs, options?: pulumi.ComponentResourceOptions) {
    super("EbsCsiDriver", name, options);
    const spec = checkArguments(this.subject, argsSchema, args);
    const cluster = this.checkedAgainstDriver(describeCluster(spec.cluster, this), spec.driver);
    const children = new Children(this, name, spec.transform);
    this.provisioner = spec.driver === "auto-mode" ? ebsDrivers.autoMode : ebsDrivers.addon;

    const addons = installAddons(children, spec, cluster);
    const inCluster = { provider: kubernetesProvider(this, name, cluster.kubeconfig), dependsOn: addons };
    const checked = (className: pulumi.Output<string>): pulumi.Output<string> => cluster.name.apply(() => className);
    if (spec.storageClassName) {
      const isDefault = spec.defaultStorageClass ?? pulumi.output(spec.driver !== "existing");
      const gp3 = gp3Class(this.provisioner, {
        name: checked(spec.storageClassName),
        isDefault,
        kmsKeyArn: spec.kmsKeyArn,
      });
      this.storageClassName = children.add(
        "storageClass",
        kubernetes().storage.v1.StorageClass,
        gp3,
        inCluster,
      ).metadata.name;
    }
    if (spec.snapshotClassName) {
      const snapshots = snapshotClass(this.provisioner, checked(spec.snapshotClassName));
      this.snapshotClassName = children.add(
        "snapshotClass",
        kubernetes().apiextensions.CustomResource,
        snapshots,
        inCluster,
      ).metadata.name;
    }
    this.registerOutputs({ storageClassName: this.storageClassName, snapshotClassName: this.snapshotClassName });
  }

  /** Neither driver's volumes mount on the other's nodes, so the wrong one would leave every claim pending. */
  private checkedAgainstDriver(cluster: ClusterFacts, driver: Spec["driver"]): ClusterFacts {
    const name = cluster.hasAutoModeStorage.apply((autoMode) => {
      const message = driverMismatch(driver, autoMode);
      if (message) throw argumentError(this.subject, { path: ["driver"], message });
      return cluster.name;
    });
    return { ...cluster, name };
  }
}

function driverMismatch(driver: Spec["driver"], autoMode: boolean): string | undefined {
  if (driver === "auto-mode" && !autoMode) return 'is "auto-mode", but the cluster lacks Auto Mode\'s block storage';
  if (driver !== undefined || !autoMode) return undefined;
  return 'is required for a cluster in Auto Mode; set "auto-mode", or "install" to serve its other nodes';
}

function installAddons(children: Children<EbsCsiDriverChildren>, spec: Spec, cluster: ClusterFacts): pulumi.Resource[] {
  const addons: pulumi.Resource[] = [];
  if (spec.snapshotController === "install") {
    const args = {
      ...addonArgs("snapshot-controller", cluster, spec.tags),
      addonVersion: spec.snapshotControllerVersion,
    };
    addons.push(children.add("snapshotController", aws().eks.Addon, args));
  }
  if ((spec.driver ?? "install") === "install") {
    const role = children.add("controller", WorkloadRole, controllerRole(spec, cluster, children.parent));
    const args = {
      ...addonArgs("aws-ebs-csi-driver", cluster, spec.tags),
      addonVersion: spec.driverVersion,
      serviceAccountRoleArn: spec.identity === "irsa" ? role.arn : undefined,
      // Backups need this sidecar, whatever a release of the add-on makes its default.
      configurationValues: JSON.stringify({ sidecars: { snapshotter: { forceEnable: true } } }),
    };
    addons.push(children.add("driver", aws().eks.Addon, args, { dependsOn: [role, ...addons] }));
  }
  return addons;
}

function controllerRole(spec: Spec, cluster: ClusterFacts, parent: pulumi.Resource): WorkloadRoleArgs {
  const given = [...(spec.kmsKeyArn ? [spec.kmsKeyArn] : []), ...spec.otherKeyArns];
  const statements = pulumi
    .output({ given, byDefault: defaultEbsKeys(parent), recovery: spec.recoverFrom, arn: cluster.arn })
    .apply(({ given: keyArns, byDefault, recovery, arn }) => {
      const source = recovery && reachesSnapshots(recovery, arn) ? recovery : undefined;
      return [
        // Whether there is a key to allow is known too late to decide on the policy, which cannot be empty.
        allow("DescribeVolumes", ["ec2:DescribeVolumes"], ["*"]),
        ...allowKeysThroughEc2(unique([...keyArns, ...byDefault, ...(source?.volumeKeyArns ?? [])])),
        ...(source ? sourceSnapshotGuards(source, arn) : []),
      ];
    });
  const partition = cluster.arn.apply((arn) => parseArn(arn).partition);
  return {
    ...identityArgsOf(spec),
    namespace: "kube-system",
    serviceAccount: "ebs-csi-controller-sa",
    // Its successors refuse snapshots that lack the driver's own tags, as copies from another region or account do.
    managedPolicies: {
      ebs: pulumi.interpolate`arn:${partition}:iam::aws:policy/service-role/AmazonEBSCSIDriverPolicy`,
    },
    statements,
  };
}
