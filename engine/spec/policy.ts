import * as z from "zod";
import { parseQuantity } from "../base/quantity.js";
import { validate } from "../base/validation.js";
import { orDocument } from "../base/yaml-document.js";
import { filterPolicyFields, scalarText } from "./filter-policy.js";
import { resourceListSchema } from "./filters.js";
import { formatSelector, selectorSchema } from "./selector.js";

// prettier-ignore
export const volumeTypes = [
  "awsElasticBlockStore", "azureDisk", "azureFile", "cephfs", "cinder", "configMap", "csi",
  "downwardAPI", "emptyDir", "ephemeral", "fc", "flexVolume", "flocker", "gcePersistentDisk",
  "gitRepo", "glusterfs", "hostPath", "image", "iscsi", "local", "nfs",
  "photonPersistentDisk", "portworxVolume", "projected", "quobyte", "rbd", "scaleIO", "secret",
  "storageos", "vsphereVolume",
] as const;

/** Both ends of `"low,high"`, inclusive. Undefined if it is malformed. */
export function parseCapacityRange(range: string): [low: number, high: number] | undefined {
  const [from, to, extra] = range.split(",").map((end) => end.trim());
  if (to === undefined || extra !== undefined) return undefined;
  const low = from ? parseQuantity(from) : 0;
  const high = to ? parseQuantity(to) : Infinity;
  return low !== undefined && high !== undefined && low <= high ? [low, high] : undefined;
}

const conditionsSchema = z.strictObject({
  /**
   * A range of sizes, inclusive. Either end may be empty.
   * @example "10Gi,100Gi"
   */
  capacity: z
    .string()
    .refine(parseCapacityRange, { error: 'must be a range such as "10Gi,100Gi", ",1Gi" or "1Ti,"' })
    .optional(),
  /** The class is one of these. */
  storageClass: z.array(z.string()).optional(),
  /** Empty matches every NFS volume. */
  nfs: z
    .strictObject({
      /** The NFS server. */
      server: z.string().optional(),
      /** The exported path. */
      path: z.string().optional(),
    })
    .optional(),
  /** Empty matches every CSI volume. Each attribute must be on the volume with that value. */
  csi: z
    .strictObject({
      /** The name of the CSI driver. */
      driver: z.string().optional(),
      /** Attributes of the volume. They need `driver`. */
      volumeAttributes: z.record(z.string(), scalarText).optional(),
    })
    .refine(({ driver, volumeAttributes = {} }) => driver || Object.keys(volumeAttributes).length === 0, {
      path: ["volumeAttributes"],
      error: "needs a driver, since attributes mean something only to theirs",
    })
    .optional(),
  /** Names of volume sources, such as `csi`, `nfs` or `emptyDir`. */
  volumeTypes: z
    .array(z.enum(volumeTypes, { error: "is not a volume source such as csi, nfs or emptyDir" }))
    .optional(),
  /** The claim has all of these labels. */
  pvcLabels: z.record(z.string(), scalarText).optional(),
  /** The claim is in one of these phases. */
  pvcPhase: z.array(z.enum(["Pending", "Bound", "Lost"])).optional(),
  /** The claim has this volume mode. */
  pvcVolumeMode: z.enum(["Filesystem", "Block"]).optional(),
  /** The claim has exactly these access modes, in any order. */
  pvcAccessModes: z.array(z.enum(["ReadWriteOnce", "ReadOnlyMany", "ReadWriteMany", "ReadWriteOncePod"])).optional(),
});

const pathPatternSchema = z
  .string()
  .refine((pattern) => !/[\\?[\]\p{Cc}]|\*\*|\/\/|^[!#\s]|\s$|(^|\/)\.\.(\/|$)|\/\.(\/|$)/u.test(pattern), {
    error: "must be a name or a path in the volume, in which only * is special",
  })
  .refine((pattern) => !/^\.?\/?\*?\/?$/.test(pattern), { error: "would leave out everything; use the type skip" });

/** What the action `snapshot` reads of its parameters. */
export const snapshotParametersSchema = z.object({
  snapshotClass: z.string().min(1).optional(),
  dataMover: z.enum(["", "velero", "velero-fs", "velero-block"]).optional(),
});

function checkParameters({ conditions, action }: VolumePolicy, context: z.RefinementCtx): void {
  const complain = (name: PropertyKey[], message: string): void =>
    context.addIssue({ code: "custom", path: ["action", "parameters", ...name], message });
  const { type, parameters = {} } = action;
  if (type === "custom") return;
  for (const { path, message } of validate(snapshotParametersSchema, parameters).complaints ?? [])
    complain(path, message);
  for (const name of Object.keys(snapshotParametersSchema.shape))
    if (type !== "snapshot" && name in parameters) complain([name], "needs the type snapshot");
  if (parameters.dataMover === "velero-block" && conditions.pvcVolumeMode !== "Block")
    complain(
      ["dataMover"],
      "velero-block needs the condition pvcVolumeMode: Block, since only such claims are moved as devices",
    );
}

const volumePolicySchema = z.strictObject({
  /**
   * What a volume must meet.
   * @default every volume
   */
  conditions: conditionsSchema.default({}),
  /** What to do with it. */
  action: z
    .strictObject({
      /** `fs-backup` copies its files, and `custom` hands it to the `volumeActions` of plugins. */
      type: z.enum(["skip", "snapshot", "fs-backup", "custom"]),
      /** For `snapshot`: `snapshotClass` and `dataMover`. For `custom`: passed to the plugin. */
      parameters: z.record(z.string(), z.unknown()).optional(),
      /**
       * For `fs-backup`: files and folders to leave out. A bare name matches at any depth, and a path from the
       * volume's root. `*` stands for any part of a name.
       * @example ["/cache", "*.tmp"]
       */
      excludePaths: z.array(pathPatternSchema).optional(),
    })
    .refine(({ type, excludePaths }) => type === "fs-backup" || !excludePaths, {
      path: ["excludePaths"],
      error: "needs the type fs-backup, since a snapshot takes all",
    }),
});

const namedResources = resourceListSchema
  .refine((names) => !names.includes("*"), { error: 'must name resources, not "*"' })
  .optional();

const namespaceSelectors = z
  .array(selectorSchema.refine(formatSelector, { error: "is empty, and would match every namespace" }))
  .optional();

const versionField = {
  /**
   * The version of the file's format.
   * @default "v1"
   */
  version: z.literal("v1").default("v1"),
};

const policySchema = z.strictObject({
  ...versionField,
  /** The first whose conditions all hold decides. */
  volumePolicies: z.array(volumePolicySchema.superRefine(checkParameters)).optional(),
  ...filterPolicyFields,
  /** Adds to the backup's scoped filters, which win where they name the same resource. */
  includeExcludePolicy: z
    .strictObject({
      /** Cluster-scoped resources to include. */
      includedClusterScopedResources: namedResources,
      /** Cluster-scoped resources to leave out. */
      excludedClusterScopedResources: namedResources,
      /** Namespaced resources to include. */
      includedNamespaceScopedResources: namedResources,
      /** Namespaced resources to leave out. */
      excludedNamespaceScopedResources: namedResources,
      /**
       * Also the namespaces that have these labels. Without `includedNamespaces`, only those.
       * @example ["tier=gold,env in (prod)"]
       */
      includedNamespacesByLabel: namespaceSelectors,
      /** Leaves out the namespaces that have these labels. Excludes win. */
      excludedNamespacesByLabel: namespaceSelectors,
      /**
       * Whether a namespace must match any selector of a list, or all.
       * @default "OR"
       */
      labelSelectorLogic: z.enum(["OR", "AND"]).optional(),
    })
    .optional(),
});

export const resourcePolicySchema = orDocument(policySchema);

export const restorePolicySchema = orDocument(z.strictObject({ ...versionField, ...filterPolicyFields }));

/** Filters objects, and chooses a method by volume, as in Velero's resource policy file. */
export type ResourcePolicy = z.input<typeof policySchema>;
export type VolumePolicy = z.output<typeof volumePolicySchema>;

export function choosesNamespacesByLabel(policy: z.output<typeof policySchema> | undefined): boolean {
  const { includedNamespacesByLabel = [], excludedNamespacesByLabel = [] } = policy?.includeExcludePolicy ?? {};
  return includedNamespacesByLabel.length + excludedNamespacesByLabel.length > 0;
}
