import { z } from "zod";
import { orDocument } from "./document.js";
import { labelsSchema } from "./names.js";
import { parseQuantity } from "./quantity.js";
import { selectorSchema } from "./selector.js";

const quantity = z
  .union([z.string(), z.number()])
  .transform(String)
  .refine((text) => parseQuantity(text) !== undefined, { error: "is not a quantity such as 500m or 1Gi" })
  .optional();

const tolerationSchema = z.strictObject({
  key: z.string().optional(),
  operator: z.enum(["Exists", "Equal"]).optional(),
  value: z.string().optional(),
  effect: z.enum(["NoSchedule", "PreferNoSchedule", "NoExecute"]).optional(),
  tolerationSeconds: z.int().optional(),
});

const settingsSchema = z.strictObject({
  /** Where movers may run. The first entry for the volume's storage class applies, or else the first without one. */
  loadAffinity: z
    .array(z.strictObject({ nodeSelector: selectorSchema, storageClass: z.string().optional() }))
    .optional(),
  loadConcurrency: z
    .strictObject({
      /**
       * Movers at once on one node.
       * @default 4
       */
      globalConfig: z.int().min(1).optional(),
      /** Other limits for some nodes. The smallest that matches applies. */
      perNodeConfig: z.array(z.strictObject({ nodeSelector: selectorSchema, number: z.int().min(1) })).optional(),
      /** Movers at once in all. */
      prepareQueueLength: z.int().min(0).optional(),
    })
    .optional(),
  /** The temporary claim through which a snapshot is read, by the source's storage class. */
  backupPVC: z
    .record(
      z.string(),
      z.strictObject({
        storageClass: z.string().optional(),
        readOnly: z.boolean().optional(),
        spcNoRelabeling: z.boolean().optional(),
        annotations: z.record(z.string(), z.string()).optional(),
      }),
    )
    .optional(),
  /** `ignoreDelayBinding` places `WaitForFirstConsumer` volumes by `loadAffinity`, not by where their pod can run. */
  restorePVC: z.strictObject({ ignoreDelayBinding: z.boolean().optional() }).optional(),
  podResources: z
    .strictObject({
      cpuRequest: quantity,
      cpuLimit: quantity,
      memoryRequest: quantity,
      memoryLimit: quantity,
      ephemeralStorageRequest: quantity,
      ephemeralStorageLimit: quantity,
    })
    .optional(),
  /** Keeps kopia's cache on a claim of this class, not on the node's disk. */
  cachePVC: z.strictObject({ storageClass: z.string(), residentThresholdInMB: z.int().optional() }).optional(),
  priorityClassName: z.string().optional(),
  /** Runs the movers that read live volumes privileged, as SELinux may require. */
  privilegedFsBackup: z.boolean().optional(),
  podLabels: labelsSchema.optional(),
  podAnnotations: z.record(z.string(), z.string()).optional(),
  tolerations: z.array(tolerationSchema).optional(),
  /**
   * An image with `kopia` and a POSIX shell.
   * @default `LIFEBOAT_MOVER_IMAGE`, or kopia's own image
   */
  image: z.string().optional(),
  imagePullSecrets: z.array(z.string()).optional(),
  /**
   * The user that movers run as. Only root can read every file and restore its owner.
   * @default 0
   */
  runAsUser: z.int().min(0).optional(),
  /** @default "/var/lib/kubelet" */
  kubeletRoot: z.string().startsWith("/").optional(),
});

export const moverSettingsSchema = orDocument(settingsSchema);
export type MoverSettings = z.output<typeof settingsSchema>;
export type Toleration = z.output<typeof tolerationSchema>;

/** In the engine's namespace: the settings for runs that give none. */
export const moverConfigMap = "lifeboat-movers";
/** In the engine's namespace: if it exists, movers run under it and use its cloud identity. */
export const moverServiceAccount = "lifeboat-mover";
