import type * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { confinementSchema, settingsFields } from "../../engine/server/api/settings.js";
import { canEncrypt } from "../../engine/spec/encryption.js";
import { moverSettingsSchema } from "../../engine/spec/movers.js";
import { defaultEngineNamespace, labelKeySchema, namespaceSchema } from "../../engine/spec/names.js";
import { type StoreOptions, storeSchema } from "../../engine/spec/store.js";
import { inputOf } from "../component/arguments.js";
import { type Transforms, transformsSchema } from "../component/children.js";
import type { DeepInput, DeepInputs } from "../resources/arguments.js";
import { type AlertArgs, alertsSchema } from "./alerts.js";
import type { apiextensions, apps, core, customResource, rbac } from "./sdk-types.js";

type Annotations = pulumi.Input<Record<string, pulumi.Input<string>>>;
type Quantities = Record<string, string>;

export interface BackupEngineArgs extends DeepInputs<z.input<z.ZodObject<typeof settingsFields>>> {
  /**
   * Where backups are kept: an `s3://`, `azblob://` or `gs://` URL, or an object with `url` and credentials. Without
   * credentials the pods use their service accounts' cloud identity.
   * @example "s3://acme-backups/prod?region=eu-west-1"
   */
  store: DeepInput<StoreOptions>;
  /**
   * Further stores, by the names that a Schedule's `copyTo` gives. The copies there expire as their originals do.
   * @default none
   * @example { vault: { url: "s3://acme-vault/prod", roleArn } }
   */
  copyStores?: Record<string, DeepInput<StoreOptions>>;
  /**
   * Further stores, by name, whose backups the server lists and restores, and never deletes.
   * @default none
   * @example { prod: "s3://acme-backups/prod?region=eu-west-1" }
   */
  readStores?: Record<string, DeepInput<StoreOptions>>;
  /**
   * Only restore from the store: take no backups, and delete none.
   * @default false
   */
  readOnly?: pulumi.Input<boolean>;
  /**
   * The namespace of the engine and its movers. It may exist already, and stays when the engine is destroyed.
   * @default "lifeboat"
   */
  namespace?: pulumi.Input<string>;
  /**
   * Confines the server to these namespaces, which must exist. It then has no right to another's objects, a backup of
   * "all" is of these, and it runs no drills.
   * @default the whole cluster
   * @example ["shop", "billing"]
   */
  namespaces?: string[];
  /**
   * `false` leaves the namespace to you. It must let privileged pods run.
   * @default true
   */
  createNamespace?: boolean;
  /**
   * `existing` uses the CRDs that Velero, or another engine, has installed.
   * @default "install"
   */
  crds?: "install" | "existing";
  /**
   * An image that holds the engine, from `EngineImage` or `lifeboat image build`.
   * @default none: the engine is mounted into `nodeImage` from ConfigMaps
   */
  image?: pulumi.Input<string>;
  /**
   * A stock image with Node 20.19 or later on its `PATH`.
   * @default `LIFEBOAT_NODE_IMAGE`, or "node:24-slim"
   */
  nodeImage?: pulumi.Input<string>;
  /**
   * The names of Secrets with which to pull the engine's image.
   * @default []
   */
  imagePullSecrets?: DeepInput<string[]>;
  /**
   * How many servers to run. One leads, and the others stand by.
   * @default 1
   */
  replicas?: pulumi.Input<number>;
  /**
   * The server's requests and limits.
   * @default { requests: { cpu: "100m", memory: "256Mi" }, limits: { cpu: "2", memory: "1Gi" } }
   */
  resources?: DeepInput<{
    /** What the scheduler reserves for it. */
    requests?: Quantities;
    /** The most that it may use. */
    limits?: Quantities;
  }>;
  /**
   * The nodes on which the server may run.
   * @default { "kubernetes.io/os": "linux" }
   */
  nodeSelector?: DeepInput<Record<string, string>>;
  /**
   * Annotations of the server's ServiceAccount, `lifeboat`.
   * @example { "eks.amazonaws.com/role-arn": role.arn }
   */
  serviceAccountAnnotations?: Annotations;
  /**
   * Annotations of the movers' ServiceAccount, `lifeboat-mover`. With that of the store's cloud (one that ends in
   * `role-arn`, `azure.workload.identity/client-id` or `iam.gke.io/gcp-service-account`), or with
   * `pulumi-lifeboat/identity`, movers use their own cloud identity and are not handed the server's credentials.
   * @example { "eks.amazonaws.com/role-arn": moverRole.arn }
   */
  moverServiceAccountAnnotations?: Annotations;
  /**
   * Where and how movers run: typed values, or the JSON of Velero's node-agent ConfigMap.
   * @example { loadConcurrency: { globalConfig: 2 } }
   */
  movers?: DeepInput<z.input<typeof moverSettingsSchema>>;
  /**
   * Adds a ServiceMonitor and alert rules. The cluster must have the Prometheus Operator's CRDs.
   * @default false
   * @example { labels: { release: "prometheus" } }
   */
  alerts?: boolean | AlertArgs;
  /**
   * Adjusts the Kubernetes objects.
   * @example { location: (args) => { args.spec = pulumi.output(args.spec).apply((spec) => ({ ...spec, default: false })); } }
   */
  transform?: Transforms<BackupEngineChildren>;
}

export interface BackupEngineChildren {
  /** The engine's Namespace. */
  namespace: core.NamespaceArgs;
  /** Each CustomResourceDefinition. */
  crd: apiextensions.CustomResourceDefinitionArgs;
  /** The server's ServiceAccount. */
  serviceAccount: core.ServiceAccountArgs;
  /** The movers' ServiceAccount. */
  moverServiceAccount: core.ServiceAccountArgs;
  /** The server's ClusterRole. */
  clusterRole: rbac.ClusterRoleArgs;
  /** Its binding. */
  clusterRoleBinding: rbac.ClusterRoleBindingArgs;
  /** With `namespaces`, the server's Role in each of them and in its own. */
  role: rbac.RoleArgs;
  /** Each one's binding. */
  roleBinding: rbac.RoleBindingArgs;
  /** Each Secret with a store's credentials. */
  storeCredentials: core.SecretArgs;
  /** The Secret with the server's settings and keys. */
  settings: core.SecretArgs;
  /** The ConfigMap with the movers' settings. */
  movers: core.ConfigMapArgs;
  /** Each ConfigMap that holds a part of the engine's code. */
  bundle: core.ConfigMapArgs;
  /** Each BackupStorageLocation. */
  location: customResource.CustomResourceArgs;
  /** The VolumeSnapshotLocation. */
  snapshotLocation: customResource.CustomResourceArgs;
  /** The server's Deployment. */
  deployment: apps.DeploymentArgs;
  /** The Service for metrics. */
  service: core.ServiceArgs;
  /** The ServiceMonitor, with `alerts`. */
  serviceMonitor: customResource.CustomResourceArgs;
  /** The PrometheusRule, with `alerts`. */
  alertRules: customResource.CustomResourceArgs;
}

const childNames: (keyof BackupEngineChildren)[] = [
  "namespace",
  "crd",
  "serviceAccount",
  "moverServiceAccount",
  "clusterRole",
  "clusterRoleBinding",
  "role",
  "roleBinding",
  "storeCredentials",
  "settings",
  "movers",
  "bundle",
  "location",
  "snapshotLocation",
  "deployment",
  "service",
  "serviceMonitor",
  "alertRules",
];

const podStoreSchema = storeSchema
  .refine(({ url }) => /^(s3|azblob|gs):/i.test(url), {
    error: "must be an s3:// URL, or azblob:// or gs://, since a pod cannot reach a directory",
  })
  .refine(({ url, insecureSkipTlsVerify }) => !insecureSkipTlsVerify || /^s3:/i.test(url), {
    path: ["insecureSkipTlsVerify"],
    error: "is only for S3 in a server; give caCert",
  })
  .refine(({ profile }) => !profile, {
    path: ["profile"],
    error: "does not exist in a pod; give credentials or a role",
  })
  .refine(({ asOf }) => !asOf, { path: ["asOf"], error: "is for a Restore or a Clone; a server works on the present" });

const namedStores = z
  .record(
    namespaceSchema.refine((name) => name !== "default", { error: "is the name of `store`" }),
    inputOf(podStoreSchema),
  )
  .optional();

const writingKeysSchema = settingsFields.encryption.refine((keys) => !keys || canEncrypt(keys), {
  error: "needs recipients or a passphrase to encrypt with",
});

const annotations = inputOf(z.record(labelKeySchema, z.string()).default({}));
const quantities = z.record(z.string(), z.string()).optional();
const defaultResources = { requests: { cpu: "100m", memory: "256Mi" }, limits: { cpu: "2", memory: "1Gi" } };

export const backupEngineSchema = z
  .strictObject({
    store: inputOf(podStoreSchema),
    copyStores: namedStores,
    readStores: namedStores,
    readOnly: inputOf(z.boolean().default(false)),
    namespace: inputOf(namespaceSchema.default(defaultEngineNamespace)),
    namespaces: confinementSchema,
    createNamespace: z.boolean().default(true),
    crds: z.enum(["install", "existing"]).default("install"),
    image: inputOf(z.string().min(1)).optional(),
    nodeImage: inputOf(z.string().min(1)).optional(),
    imagePullSecrets: inputOf(z.array(z.string()).default([])),
    replicas: inputOf(z.int().min(0).default(1)),
    resources: inputOf(z.strictObject({ requests: quantities, limits: quantities }).default(defaultResources)),
    nodeSelector: inputOf(z.record(z.string(), z.string()).default({ "kubernetes.io/os": "linux" })),
    serviceAccountAnnotations: annotations,
    moverServiceAccountAnnotations: annotations,
    movers: inputOf(moverSettingsSchema.optional()),
    encryption: inputOf(writingKeysSchema),
    signingKey: inputOf(settingsFields.signingKey).optional(),
    trustedSigners: inputOf(settingsFields.trustedSigners).optional(),
    repositoryPassword: inputOf(settingsFields.repositoryPassword),
    ebs: inputOf(settingsFields.ebs).optional(),
    defaultBackupTtl: inputOf(settingsFields.defaultBackupTtl),
    backupSyncPeriod: inputOf(settingsFields.backupSyncPeriod),
    storeValidationFrequency: inputOf(settingsFields.storeValidationFrequency),
    garbageCollectionFrequency: inputOf(settingsFields.garbageCollectionFrequency),
    maintenanceFrequency: inputOf(settingsFields.maintenanceFrequency),
    pruneOtherClusters: inputOf(settingsFields.pruneOtherClusters),
    globalBackupVolumePoliciesConfigMap: inputOf(settingsFields.globalBackupVolumePoliciesConfigMap).optional(),
    defaultResourceModifierConfigMap: inputOf(settingsFields.defaultResourceModifierConfigMap).optional(),
    alerts: alertsSchema,
    transform: transformsSchema<BackupEngineChildren>(childNames),
  })
  .refine(({ copyStores = {}, readStores = {} }) => Object.keys(readStores).every((name) => !(name in copyStores)), {
    path: ["readStores"],
    error: "has a name that copyStores has too",
  })
  .refine(({ image, nodeImage }) => !image || !nodeImage, {
    path: ["nodeImage"],
    error: "cannot be used with image, which brings its own Node",
  });

export type BackupEngineSpec = z.output<typeof backupEngineSchema>;
