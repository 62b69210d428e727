import { z } from "zod";
import { orDocument } from "./document.js";
import { resourceListSchema } from "./filters.js";
import { parseQuantity } from "./quantity.js";

export const volumeTypes = [
  ..."awsElasticBlockStore azureDisk azureFile cephfs cinder configMap csi downwardAPI emptyDir ephemeral fc".split(
    " ",
  ),
  ..."flexVolume flocker gcePersistentDisk gitRepo glusterfs hostPath image iscsi local nfs photonPersistentDisk".split(
    " ",
  ),
  ..."portworxVolume projected quobyte rbd scaleIO secret storageos vsphereVolume".split(" "),
];

/** Both ends of `"low,high"`, inclusive. Undefined if it is malformed. */
export function parseCapacityRange(range: string): [low: number, high: number] | undefined {
  const [from, to, extra] = range.split(",").map((end) => end.trim());
  if (to === undefined || extra !== undefined) return undefined;
  const low = from ? parseQuantity(from) : 0;
  const high = to ? parseQuantity(to) : Infinity;
  return low !== undefined && high !== undefined && low <= high ? [low, high] : undefined;
}

// In YAML people leave `true` and `3` unquoted, where Kubernetes has only strings.
const text = z.union([z.string(), z.number(), z.boolean()]).transform(String);

const conditionsSchema = z.strictObject({
  /** @example "10Gi,100Gi" */
  capacity: z
    .string()
    .refine(parseCapacityRange, { error: 'must be a range such as "10Gi,100Gi", ",1Gi" or "1Ti,"' })
    .optional(),
  storageClass: z.array(z.string()).optional(),
  /** Empty matches every NFS volume. */
  nfs: z.strictObject({ server: z.string().optional(), path: z.string().optional() }).optional(),
  /** Empty matches every CSI volume. Each attribute must be on the volume with that value. */
  csi: z
    .strictObject({ driver: z.string().optional(), volumeAttributes: z.record(z.string(), text).optional() })
    .refine(({ driver, volumeAttributes = {} }) => driver || Object.keys(volumeAttributes).length === 0, {
      path: ["volumeAttributes"],
      error: "needs a driver, since attributes mean something only to theirs",
    })
    .optional(),
  /** Names of volume sources, such as `csi`, `nfs` or `emptyDir`. */
  volumeTypes: z
    .array(
      z
        .string()
        .refine((type) => volumeTypes.includes(type), { error: "is not a volume source such as csi, nfs or emptyDir" }),
    )
    .optional(),
  pvcLabels: z.record(z.string(), text).optional(),
  pvcPhase: z.array(z.enum(["Pending", "Bound", "Lost"])).optional(),
});

const volumePolicySchema = z.strictObject({
  conditions: conditionsSchema.default({}),
  action: z.strictObject({
    type: z.enum(["skip", "snapshot", "fs-backup", "custom"]),
    parameters: z.record(z.string(), z.unknown()).optional(),
  }),
});

const namedResources = resourceListSchema
  .refine((names) => !names.includes("*"), { error: 'must name resources, not "*"' })
  .optional();

export const resourcePolicySchema = orDocument(
  z.strictObject({
    version: z.literal("v1").default("v1"),
    /** The first whose conditions all hold decides. */
    volumePolicies: z.array(volumePolicySchema).optional(),
    /** Adds to the backup's scoped filters, which win where they name the same resource. */
    includeExcludePolicy: z
      .strictObject({
        includedClusterScopedResources: namedResources,
        excludedClusterScopedResources: namedResources,
        includedNamespaceScopedResources: namedResources,
        excludedNamespaceScopedResources: namedResources,
      })
      .optional(),
  }),
);

export type VolumePolicy = z.output<typeof volumePolicySchema>;
