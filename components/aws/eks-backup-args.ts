import type * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { defaultEngineNamespace, namespaceSchema, runNameSchema } from "../../engine/spec/names.js";
import { inputOf } from "../component/arguments.js";
import { type Transforms, transformsSchema } from "../component/children.js";
import type { BackupEngineArgs, ScheduleArgs } from "../kubernetes/index.js";
import type { BackupBucketArgs } from "./backup-bucket.js";
import type { EbsCsiDriverArgs, EbsCsiSettings } from "./ebs-csi-driver.js";
import { type ExistingBucket, existingBucketSchema } from "./existing-bucket.js";
import { type ClusterIdentityArgs, clusterIdentityFields } from "./identity.js";
import { keyArnSchema, prefixSchema } from "./names.js";
import { type Recovery, recoverySchema } from "./recovery.js";
import type { eks } from "./sdk-types.js";
import type { WorkloadRoleArgs } from "./workload-role.js";

export interface EksBackupArgs extends ClusterIdentityArgs {
  /**
   * Backups to take regularly, by name. `{}` takes none. With `recoverFrom`, the default one is named `standby-daily`.
   * @default { daily: { schedule: "0 3 * * *" } }
   */
  schedules?: Record<string, Omit<ScheduleArgs, "engine">>;
  /**
   * Settings of the new bucket.
   * @default those of `BackupBucket`
   * @example { encryption: "kms", replica: { region: "eu-central-1" } }
   */
  bucket?: Omit<BackupBucketArgs, "prefix">;
  /**
   * A bucket to use in place of a new one: its name, its details, or a `BackupBucket`.
   * @example "acme-backups"
   */
  existingBucket?: pulumi.Input<string> | ExistingBucket;
  /**
   * Makes this a standby for another `EksBackup`. It can read that one's bucket or replica and restore its snapshots,
   * and can delete none of them. Its own backups go to its own bucket.
   * @default none
   * @example prod.recovery
   */
  recoverFrom?: pulumi.Input<Recovery>;
  /**
   * Lets the pods see the names of all keys in the buckets that they use. Movers need that if S3 otherwise answers 403
   * for a key that is missing.
   * @default true, or false with `existingBucket`
   */
  listWithoutPrefix?: pulumi.Input<boolean>;
  /**
   * The store's folder in the bucket, beyond which the pods can reach nothing. `""` is the bucket's root.
   * @default the component's name
   */
  prefix?: pulumi.Input<string>;
  /**
   * The namespace of the engine and its movers.
   * @default "lifeboat"
   */
  namespace?: pulumi.Input<string>;
  /**
   * Settings of the EBS CSI driver and its classes, or `false` to leave the cluster's storage alone.
   * @default those of `EbsCsiDriver`
   * @example { driver: "auto-mode" }
   */
  ebsCsi?: EbsCsiSettings | false;
  /**
   * Settings of the engine.
   * @default those of `BackupEngine`
   * @example { encryption: { recipients: ["age1…"] } }
   */
  engine?: Omit<
    BackupEngineArgs,
    "store" | "namespace" | "serviceAccountAnnotations" | "moverServiceAccountAnnotations"
  >;
  /**
   * Customer managed keys that encrypt EBS volumes or snapshots, besides `ebsCsi.kmsKeyArn`. The engine and an
   * installed driver may use them.
   * @default []
   */
  volumeKeyArns?: pulumi.Input<string>[];
  /**
   * Let the engine also restore and expire the EBS snapshots that Velero's AWS plugin took.
   * @default false
   */
  veleroSnapshots?: pulumi.Input<boolean>;
  /**
   * Whether to add EKS's Pod Identity agent, for `identity: "pod-identity"`.
   * @default "install", or "existing" with the driver "auto-mode": Auto Mode has it built in
   */
  podIdentityAgent?: "install" | "existing";
  /**
   * The text of a kubeconfig with which to reach the cluster.
   * @default the `eks.Cluster`'s, or one that runs `aws eks get-token`
   */
  kubeconfig?: pulumi.Input<string>;
  /**
   * Adjusts the components that this one is made of. Each has a `transform` of its own for its resources.
   * @example { engineIdentity: { transform: { role: { path: "/backup/" } } } }
   */
  transform?: Transforms<EksBackupChildren>;
}

export interface EksBackupChildren {
  /** The bucket. */
  backups: BackupBucketArgs;
  /** The add-on of the Pod Identity agent. */
  podIdentityAgent: eks.AddonArgs;
  /** The server's role. */
  engineIdentity: WorkloadRoleArgs;
  /** The movers' role. */
  moverIdentity: WorkloadRoleArgs;
  /** The EBS CSI driver and its classes. */
  ebs: EbsCsiDriverArgs;
  /** The engine in the cluster. */
  engine: BackupEngineArgs;
  /** Each schedule. */
  schedule: ScheduleArgs;
}

/** Settings that the child checks itself. Those that we set for it are refused, since they would have no effect. */
function settingsFor<Settings>(...reserved: string[]): z.ZodType<Settings> {
  const refusal = z.never({ error: "is set by EksBackup, from its own arguments" }).optional();
  return z.looseObject(Object.fromEntries(reserved.map((key) => [key, refusal]))) as z.ZodType as z.ZodType<Settings>;
}

type Given<Key extends keyof EksBackupArgs> = Exclude<EksBackupArgs[Key], undefined | false>;

const ebsCsiSchema = settingsFor<Given<"ebsCsi">>("cluster", "identity", "oidcProviderArn", "recoverFrom").optional();
const engineSchema = settingsFor<Given<"engine">>(
  "store",
  "namespace",
  "serviceAccountAnnotations",
  "moverServiceAccountAnnotations",
);

export const eksBackupSchema = z
  .strictObject({
    ...clusterIdentityFields,
    schedules: z.record(runNameSchema, settingsFor<Given<"schedules">[string]>("engine")).optional(),
    bucket: settingsFor<Given<"bucket">>("prefix").optional(),
    existingBucket: existingBucketSchema.optional(),
    recoverFrom: inputOf(recoverySchema).optional(),
    listWithoutPrefix: inputOf(z.boolean()).optional(),
    prefix: inputOf(prefixSchema),
    namespace: inputOf(namespaceSchema.default(defaultEngineNamespace)),
    ebsCsi: z.preprocess((given) => (given === false ? undefined : (given ?? {})), ebsCsiSchema).prefault({}),
    engine: engineSchema.default({}),
    volumeKeyArns: z.array(inputOf(keyArnSchema)).default([]),
    veleroSnapshots: inputOf(z.boolean().default(false)),
    podIdentityAgent: z.enum(["install", "existing"]).optional(),
    kubeconfig: inputOf(z.string().min(1)).optional(),
    transform: transformsSchema<EksBackupChildren>([
      "backups",
      "podIdentityAgent",
      "engineIdentity",
      "moverIdentity",
      "ebs",
      "engine",
      "schedule",
    ]),
  })
  .refine(({ bucket, existingBucket }) => !bucket || !existingBucket, {
    path: ["existingBucket"],
    error: "cannot be used with bucket, which describes a new one",
  })
  .transform((spec) => ({
    ...spec,
    schedules: spec.schedules ?? { [spec.recoverFrom ? "standby-daily" : "daily"]: { schedule: "0 3 * * *" } },
  }));

export type EksBackupSpec = z.output<typeof eksBackupSchema>;
