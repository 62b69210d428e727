import * as z from "zod";
import { sha256 } from "../base/digest.js";
import { stringifyJson } from "../base/json.js";
import type { ItemRef } from "../base/object.js";
import type { Problem } from "../base/problem.js";
import type { Need, VolumeResult } from "../spec/result.js";

/** Raised only when an older release could misread what a newer one writes. */
export const formatVersion = 1;

const csiDataSchema = z.object({
  driver: z.string(),
  snapshotHandle: z.string(),
  bytes: z.number().optional(),
  snapshotClass: z.string().optional(),
  /** Of an EBS volume. Its snapshot is in that zone's region, and only the drivers there know it. */
  zone: z.string().optional(),
  /** The driver cut it together with others, as this group snapshot. */
  group: z
    .object({
      handle: z.string(),
      members: z.array(z.string()),
      annotations: z.record(z.string(), z.string()).optional(),
    })
    .optional(),
  /** Where the driver's secret for deleting the snapshot is. */
  annotations: z.record(z.string(), z.string()).optional(),
});

const ebsDataSchema = z.object({
  snapshotId: z.string(),
  region: z.string().optional(),
  volumeId: z.string().optional(),
  zone: z.string().optional(),
  type: z.string().optional(),
  iops: z.number().optional(),
  throughput: z.number().optional(),
  kmsKeyId: z.string().optional(),
});

const fileDataSchema = z.object({
  /** The namespace whose kopia repository holds the files. */
  repository: z.string().regex(/^[a-z0-9-]+$/),
  snapshotId: z.string().regex(/^\w+$/),
  /** A second kopia snapshot, with the hard links, extended attributes and times that the first lacks. */
  attributesId: z.string().regex(/^\w+$/).optional(),
  bytes: z.number().optional(),
  /** The room that the files take: holes take none, and small files a whole block. */
  diskBytes: z.number().optional(),
  /** What a policy left out of the copy, and a restore into the volume therefore leaves alone. */
  excludePaths: z.array(z.string()).optional(),
  /** Read from a CSI snapshot, not from the live volume. */
  fromSnapshot: z.boolean().optional(),
  /** It is one image of the whole device, even if its claim asks for a file system. Only `velero-block` writes that. */
  device: z.boolean().optional(),
  /** Of the file system in that image. */
  fsType: z.string().optional(),
});

export const savedVolumeSchema = z.object({
  namespace: z.string(),
  claim: z.string(),
  volume: z.string().optional(),
  verdict: z.enum(["csi-snapshot", "ebs-snapshot", "files", "custom", "skipped", "unprotected"]),
  reason: z.string(),
  moved: z.boolean(),
  consistency: z.enum(["frozen", "snapshot", "unchanged", "live"]).optional(),
  /** A copy that failed left kopia snapshots in its namespace's repository, which go with the backup. */
  strayFiles: z.boolean().optional(),
  /** The pod through which the files were read. */
  mount: z
    .object({ pod: z.string(), uid: z.string().optional(), volume: z.string(), node: z.string().optional() })
    .optional(),
  /** The volume has no claim and lives with its pod. */
  inline: z.boolean().optional(),
  csi: csiDataSchema.optional(),
  ebs: ebsDataSchema.optional(),
  files: fileDataSchema.optional(),
});

export type SavedVolume = z.output<typeof savedVolumeSchema>;
export type CsiData = z.output<typeof csiDataSchema>;
export type EbsData = z.output<typeof ebsDataSchema>;
export type FileData = z.output<typeof fileDataSchema>;

export const manifestSchema = z.object({
  formatVersion: z.int(),
  /** The backup's, so that a signature covers it. Absent in the first release's. */
  name: z.string().optional(),
  cluster: z.object({ id: z.string() }),
  encrypted: z.boolean(),
  /** Every other file of the backup, by its name within the folder. */
  files: z.record(z.string().regex(/^[^/\\]+$/), z.object({ sha256: z.string(), bytes: z.int() })),
  volumes: z.array(savedVolumeSchema),
  /** The item blocks that have more than one item. */
  blocks: z.array(z.array(z.custom<ItemRef>())),
  leftOut: z.array(z.object({ object: z.custom<ItemRef>(), reason: z.string() })),
  /** What was listed without error, which proves that an object did not exist. Absent in the first release's. */
  listed: z.object({ resources: z.array(z.string()), namespaces: z.array(z.string()) }).optional(),
  /** Absent where they were not worked out. */
  needs: z.array(z.custom<Need>()).optional(),
  warnings: z.array(z.custom<Problem>()),
  errors: z.array(z.custom<Problem>()),
});

/** `N-lifeboat.json.gz`: what Velero's files have no place for. */
export type Manifest = z.output<typeof manifestSchema>;

/** The manifest as it is stored: it holds every other file's sum, so it has to hold its own. */
export function withOwnSum<T extends object>(manifest: T): T & { sha256: string } {
  return { ...manifest, sha256: sha256(stringifyJson({ ...manifest, sha256: undefined })) };
}

/** What results and outputs say of a volume. */
export function publicVolume({
  namespace,
  claim,
  volume,
  verdict,
  reason,
  moved,
  consistency,
}: SavedVolume): VolumeResult {
  return { namespace, claim, ...(volume && { volume }), verdict, reason, moved, ...(consistency && { consistency }) };
}

export function hasData({ csi, ebs, files }: SavedVolume): boolean {
  return Boolean(csi ?? ebs ?? files);
}
