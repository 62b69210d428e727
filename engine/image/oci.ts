import * as z from "zod";
import { sha256 } from "../base/digest.js";

export const mediaTypes = {
  index: "application/vnd.oci.image.index.v1+json",
  manifest: "application/vnd.oci.image.manifest.v1+json",
  config: "application/vnd.oci.image.config.v1+json",
  layer: "application/vnd.oci.image.layer.v1.tar",
  dockerList: "application/vnd.docker.distribution.manifest.list.v2+json",
  dockerManifest: "application/vnd.docker.distribution.manifest.v2+json",
} as const;

const platformFields = {
  architecture: z.string(),
  os: z.string(),
  "os.version": z.string().optional(),
  variant: z.string().optional(),
};

const descriptorSchema = z.object({
  mediaType: z.string(),
  // A digest becomes a file's name, so nothing else may pass for one.
  digest: z.string().regex(/^sha256:[0-9a-f]{64}$/),
  size: z.int().min(0),
  urls: z.array(z.string()).optional(),
  platform: z.object(platformFields).optional(),
});

export const manifestSchema = z.object({ config: descriptorSchema, layers: z.array(descriptorSchema) });
export const indexSchema = z.object({ manifests: z.array(descriptorSchema) });
export const configSchema = z.looseObject({
  ...platformFields,
  config: z.looseObject({ Labels: z.record(z.string(), z.string()).nullish() }).nullish(),
  rootfs: z.object({ type: z.string(), diff_ids: z.array(z.string()) }),
  history: z.array(z.unknown()).nullish(),
});

export type OciPlatform = z.output<z.ZodObject<typeof platformFields>>;
export type Descriptor = z.output<typeof descriptorSchema>;
export type ImageConfig = z.output<typeof configSchema>;

/** Content that is small enough to hold in memory. */
export interface HeldBlob {
  descriptor: Descriptor;
  content: Buffer;
}

export function digestOf(content: Buffer): string {
  return `sha256:${sha256(content)}`;
}

export function heldBlob(mediaType: string, content: Buffer): HeldBlob {
  return { descriptor: { mediaType, digest: digestOf(content), size: content.length }, content };
}

export function jsonBlob(mediaType: string, document: object): HeldBlob {
  return heldBlob(mediaType, Buffer.from(JSON.stringify(document)));
}
