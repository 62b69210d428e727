import * as z from "zod";
import { parseQuantity } from "../base/quantity.js";
import { orDocument } from "../base/yaml-document.js";
import { labelsSchema } from "./names.js";
import { selectorSchema } from "./selector.js";

const quantity = z
  .union([z.string(), z.number()])
  .transform(String)
  .refine((text) => parseQuantity(text) !== undefined, { error: "is not a quantity such as 500m or 1Gi" })
  .optional();

const tolerationSchema = z.strictObject({
  /** The key of the taint. Without one, `Exists` tolerates every taint. */
  key: z.string().optional(),
  /**
   * Whether the taint must have `value`, or may have any.
   * @default "Equal"
   */
  operator: z.enum(["Exists", "Equal"]).optional(),
  /** The value of the taint. */
  value: z.string().optional(),
  /**
   * The effect to tolerate.
   * @default all
   */
  effect: z.enum(["NoSchedule", "PreferNoSchedule", "NoExecute"]).optional(),
  /**
   * How long a mover stays on a node that gets a `NoExecute` taint.
   * @default forever
   */
  tolerationSeconds: z.int().optional(),
});

const settingsSchema = z.strictObject({
  /** Where movers may run. The first entry for the volume's storage class applies, or else the first without one. */
  loadAffinity: z
    .array(
      z.strictObject({
        /** The labels of the nodes. */
        nodeSelector: selectorSchema,
        /** Only for volumes of this class. */
        storageClass: z.string().optional(),
      }),
    )
    .optional(),
  /** How many movers of one run work at once. */
  loadConcurrency: z
    .strictObject({
      /**
       * Movers at once on one node.
       * @default 4
       */
      globalConfig: z.int().min(1).optional(),
      /** Other limits for some nodes. The smallest that matches applies. */
      perNodeConfig: z
        .array(
          z.strictObject({
            /** The labels of the nodes. */
            nodeSelector: selectorSchema,
            /** Movers at once on each of them. */
            number: z.int().min(1),
          }),
        )
        .optional(),
      /** Movers at once in all. */
      prepareQueueLength: z.int().min(0).optional(),
    })
    .optional(),
  /** The temporary claim through which a snapshot is read, by the source's storage class. */
  backupPVC: z
    .record(
      z.string(),
      z.strictObject({
        /**
         * The class of the temporary claim.
         * @default the source's
         */
        storageClass: z.string().optional(),
        /**
         * Ask for `ReadOnlyMany`, which some drivers provide without copying.
         * @default false
         */
        readOnly: z.boolean().optional(),
        /**
         * Run the mover as the SELinux type `spc_t`, so that a read-only volume needs no relabelling.
         * @default false
         */
        spcNoRelabeling: z.boolean().optional(),
        /** Annotations of the temporary claim. */
        annotations: z.record(z.string(), z.string()).optional(),
      }),
    )
    .optional(),
  /** How restored volumes are placed. */
  restorePVC: z
    .strictObject({
      /**
       * Place `WaitForFirstConsumer` volumes by `loadAffinity`, not by where their pod can run.
       * @default false
       */
      ignoreDelayBinding: z.boolean().optional(),
    })
    .optional(),
  /** The requests and limits of each mover. */
  podResources: z
    .strictObject({
      /** The CPU to request, such as `500m`. */
      cpuRequest: quantity,
      /** The most CPU. */
      cpuLimit: quantity,
      /** The memory to request, such as `1Gi`. */
      memoryRequest: quantity,
      /** The most memory. */
      memoryLimit: quantity,
      /** The room to request on the node's disk. */
      ephemeralStorageRequest: quantity,
      /** The most room on the node's disk. */
      ephemeralStorageLimit: quantity,
    })
    .optional(),
  /** Keeps kopia's cache on a claim of this class, not on the node's disk. */
  cachePVC: z
    .strictObject({
      /** The class of the cache's claim. */
      storageClass: z.string(),
      /** Only for restores that are larger than this. */
      residentThresholdInMB: z.int().optional(),
    })
    .optional(),
  /** The PriorityClass of movers. */
  priorityClassName: z.string().optional(),
  /**
   * Runs the movers that read live volumes privileged, as SELinux may require.
   * @default only on Bottlerocket nodes
   */
  privilegedFsBackup: z.boolean().optional(),
  /** More labels for their pods. */
  podLabels: labelsSchema.optional(),
  /** More annotations for their pods. */
  podAnnotations: z.record(z.string(), z.string()).optional(),
  /** Taints that movers tolerate. */
  tolerations: z.array(tolerationSchema).optional(),
  /**
   * An image with `kopia` and a POSIX shell.
   * @default `LIFEBOAT_MOVER_IMAGE`, or kopia's own image
   */
  image: z.string().optional(),
  /** The names of Secrets in the engine's namespace with which to pull `image`. */
  imagePullSecrets: z.array(z.string()).optional(),
  /**
   * The user that movers run as. Only root can read every file and restore its owner.
   * @default 0
   */
  runAsUser: z.int().min(0).optional(),
  /**
   * The kubelet's folder on the nodes, through which live volumes are read.
   * @default "/var/lib/kubelet"
   */
  kubeletRoot: z.string().startsWith("/").optional(),
});

export const moverSettingsSchema = orDocument(settingsSchema);
/** Where and how the Jobs that copy files run, as in Velero's node-agent ConfigMap. */
export type MoverOptions = z.input<typeof settingsSchema>;
export type MoverSettings = z.output<typeof settingsSchema>;
export type Toleration = z.output<typeof tolerationSchema>;

/** In the engine's namespace: the settings for runs that give none. */
export const moverConfigMap = "lifeboat-movers";
/** In the engine's namespace: if it exists, movers run under it and use its cloud identity. */
export const moverServiceAccount = "lifeboat-mover";
