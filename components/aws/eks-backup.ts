import * as pulumi from "@pulumi/pulumi";
import { type MoverOptions, moverServiceAccount, moverSettingsSchema } from "../../engine/spec/movers.js";
import { checkArguments } from "../component/arguments.js";
import { Children } from "../component/children.js";
import { Component } from "../component/component.js";
import { serverServiceAccount } from "../kubernetes/access.js";
import { BackupEngine, Schedule } from "../kubernetes/index.js";
import { addonArgs } from "./addon.js";
import { BackupBucket } from "./backup-bucket.js";
import { type ClusterFacts, describeCluster, kubernetesProvider } from "./cluster.js";
import { defaultEbsKeys } from "./default-ebs-key.js";
import { EbsCsiDriver } from "./ebs-csi-driver.js";
import { type EksBackupArgs, type EksBackupChildren, eksBackupSchema, type EksBackupSpec } from "./eks-backup-args.js";
import { type BucketFacts, describeBucket } from "./existing-bucket.js";
import { identityArgsOf } from "./identity.js";
import { parseArn, storeUrl } from "./names.js";
import type { Recovery } from "./recovery.js";
import { aws } from "./sdk.js";
import { type Installation, recoveryOf, sourceStoreOf, warnOfUnreplicatedData } from "./standby.js";
import { WorkloadRole } from "./workload-role.js";

/** What the parts of an installation are made from. */
interface EksContext {
  children: Children<EksBackupChildren>;
  spec: EksBackupSpec;
  cluster: ClusterFacts;
  /** The options of a part that lives in the cluster. */
  inCluster: { providers: pulumi.ProviderResource[]; dependsOn: pulumi.Resource[] };
}

/**
 * Backups for an EKS cluster: a bucket, IAM roles, the EBS CSI driver, the engine and its schedules.
 * @example
 * const prod = new lifeboat.EksBackup("prod", { cluster });
 * new lifeboat.Backup("before-upgrade", { kubeconfig: prod.kubeconfig, store: prod.store });
 */
export class EksBackup extends Component {
  /** The `store` for `Backup`, `Restore` and `Clone`, which then wait for the installation. */
  readonly store: pulumi.Output<string>;
  /** The `kubeconfig` for them. A secret. */
  readonly kubeconfig: pulumi.Output<string>;
  /** The engine's namespace: their `engineNamespace`, if it is not the default. */
  readonly namespace: pulumi.Output<string>;
  /** What a standby's `recoverFrom` takes. It holds no secret, so export it from the stack, and keep a copy. */
  readonly recovery: pulumi.Output<Recovery>;
  /** With `recoverFrom`, the `store` from which a `Restore` takes the source's backups. */
  readonly sourceStore?: pulumi.Output<string>;
  /** The new bucket, unless an existing one was given. */
  readonly bucket?: BackupBucket;
  /** The role of the engine's pod. */
  readonly engineRole: WorkloadRole;
  /** The role of the pods that copy volume files. */
  readonly moverRole: WorkloadRole;
  /** The driver and its classes, unless `ebsCsi` is false. */
  readonly ebsCsi?: EbsCsiDriver;
  /** The engine, for further `Schedule`s. */
  readonly engine: BackupEngine;
  /** The schedules, by name. */
  readonly schedules: Record<string, Schedule>;

  constructor(name: string, args: EksBackupArgs, options?: pulumi.ComponentResourceOptions) {
    super("EksBackup", name, options);
    const spec = checkArguments(this.subject, eksBackupSchema, { ...args, prefix: args.prefix ?? name });
    const children = new Children(this, name, spec.transform);
    const cluster = describeCluster(spec.cluster, this);
    this.kubeconfig = pulumi.secret(spec.kubeconfig ?? cluster.kubeconfig);
    const providers = [kubernetesProvider(this, name, this.kubeconfig)];
    const context = {
      children,
      spec,
      cluster,
      inCluster: { providers, dependsOn: installAgent(children, spec, cluster) },
    };

    const bucket = spec.existingBucket
      ? describeBucket(spec.existingBucket, this.subject, this)
      : (this.bucket = children.add("backups", BackupBucket, { tags: spec.tags, ...spec.bucket, prefix: spec.prefix }));
    const installation = {
      spec,
      clusterArn: cluster.arn,
      store: pulumi.all([bucket.name, spec.prefix, bucket.region]).apply((parts) => storeUrl(...parts)),
      kmsKeyArn: bucket.kmsKeyArn,
      replica: (args.existingBucket instanceof BackupBucket ? args.existingBucket : this.bucket)?.replica,
      volumeKeyArns: volumeKeysOf(spec, this),
    };
    if (installation.replica) warnOfUnreplicatedData(spec, this.subject, this);
    const source =
      spec.recoverFrom && sourceStoreOf(spec.recoverFrom, installation, { subject: this.subject, resource: this });
    this.engineRole = createRole(context, "engine", bucket, installation);
    this.moverRole = createRole(context, "mover", bucket, installation);
    this.ebsCsi = installDriver(context);
    this.engine = this.installEngine(context, installation.store, source);
    this.schedules = createSchedules(context, this.engine);

    this.namespace = this.engine.namespace;
    // A run that started sooner would find no snapshot class, and no service account for its movers.
    const onceInstalled = (url: pulumi.Output<string>): pulumi.Output<string> => this.engine.urn.apply(() => url);
    this.store = onceInstalled(installation.store);
    this.sourceStore = source && onceInstalled(source);
    this.recovery = recoveryOf(installation);
    this.registerOutputs({
      store: this.store,
      namespace: this.namespace,
      recovery: this.recovery,
      sourceStore: this.sourceStore,
    });
  }

  private installEngine(
    { children, spec, cluster, inCluster }: EksContext,
    store: pulumi.Output<string>,
    source?: pulumi.Output<string>,
  ): BackupEngine {
    const ebs = pulumi
      .output({ arn: cluster.arn, clusterName: cluster.name, given: spec.engine.ebs })
      .apply(({ arn, clusterName, given }) => ({ region: parseArn(arn).region, clusterName, ...given }));
    const args = {
      ...spec.engine,
      store,
      ...(source && { readStores: { source, ...spec.engine.readStores } }),
      namespace: spec.namespace,
      serviceAccountAnnotations: this.engineRole.serviceAccountAnnotations,
      moverServiceAccountAnnotations: this.moverRole.serviceAccountAnnotations,
      ebs,
      ...(spec.ebsCsi?.driver === "auto-mode" && { movers: pulumi.output(spec.engine.movers).apply(pastSelinux) }),
    };
    // A pod gets its AWS identity as it is created, or never.
    const dependsOn = [...inCluster.dependsOn, this.engineRole, this.moverRole, ...(this.ebsCsi ? [this.ebsCsi] : [])];
    return children.add("engine", BackupEngine, args, { ...inCluster, dependsOn });
  }
}

/** Every node of Auto Mode keeps a pod's files from all others but privileged ones. Bad settings are the engine's to refuse. */
function pastSelinux(given: unknown = {}): MoverOptions {
  const settings = moverSettingsSchema.safeParse(given).data;
  return (settings ? { privilegedFsBackup: true, ...settings } : given) as MoverOptions;
}

function volumeKeysOf({ ebsCsi, volumeKeyArns }: EksBackupSpec, parent: pulumi.Resource): pulumi.Output<string[]> {
  const given = [...(ebsCsi?.kmsKeyArn ? [ebsCsi.kmsKeyArn] : []), ...(ebsCsi?.otherKeyArns ?? []), ...volumeKeyArns];
  return pulumi.all([pulumi.all(given), defaultEbsKeys(parent)]).apply((lists) => lists.flat());
}

function installAgent(children: EksContext["children"], spec: EksBackupSpec, cluster: ClusterFacts): pulumi.Resource[] {
  const agent = spec.podIdentityAgent ?? (spec.ebsCsi?.driver === "auto-mode" ? "existing" : "install");
  if (spec.identity !== "pod-identity" || agent === "existing") return [];
  return [children.add("podIdentityAgent", aws().eks.Addon, addonArgs("eks-pod-identity-agent", cluster, spec.tags))];
}

function createRole(
  { children, spec }: EksContext,
  of: "engine" | "mover",
  bucket: BucketFacts,
  { volumeKeyArns }: Installation,
): WorkloadRole {
  const { prefix, namespace, veleroSnapshots, recoverFrom, listWithoutPrefix = !spec.existingBucket } = spec;
  const { name, kmsKeyArn } = bucket;
  return children.add(`${of}Identity`, WorkloadRole, {
    ...identityArgsOf(spec),
    namespace,
    serviceAccount: of === "engine" ? serverServiceAccount : moverServiceAccount,
    rights: { of, bucket: name, prefix, kmsKeyArn, volumeKeyArns, veleroSnapshots, listWithoutPrefix, recoverFrom },
  });
}

function installDriver({ children, spec, inCluster }: EksContext): EbsCsiDriver | undefined {
  if (!spec.ebsCsi) return undefined;
  const otherKeyArns = [...(spec.ebsCsi.otherKeyArns ?? []), ...spec.volumeKeyArns];
  const args = { ...identityArgsOf(spec), ...spec.ebsCsi, otherKeyArns, recoverFrom: spec.recoverFrom };
  return children.add("ebs", EbsCsiDriver, args, inCluster);
}

function createSchedules({ children, spec }: EksContext, engine: BackupEngine): Record<string, Schedule> {
  const schedules = Object.entries(spec.schedules).map(([name, args]): [string, Schedule] => [
    name,
    children.add("schedule", Schedule, { scheduleName: name, ...args, engine }, { suffix: name }),
  ]);
  return Object.fromEntries(schedules);
}
