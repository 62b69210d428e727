import type * as z from "zod";
import { LifeboatError } from "../base/problem.js";
import {
  configSchema,
  type Descriptor,
  digestOf,
  type ImageConfig,
  indexSchema,
  manifestSchema,
  type OciPlatform,
} from "./oci.js";
import { type Platform, platformName, runsOn } from "./platform.js";
import type { Source } from "./source.js";

/** One platform's image of a base. Its layers stay in the registry until an output needs them. */
export interface Base {
  source: Source;
  digest: string;
  config: ImageConfig;
  layers: Descriptor[];
}

export async function resolveBase(source: Source, platform: Platform): Promise<Base> {
  const content = await manifestFor(source, platform);
  const manifest = decode(manifestSchema, content);
  const config = manifest && decode(configSchema, await source.blob(manifest.config.digest));
  if (!manifest || config?.rootfs.diff_ids.length !== manifest.layers.length) {
    const message = `${source.name} is not an OCI or Docker image`;
    throw new LifeboatError({ code: "image-damaged", message, remedy: "Use another base." });
  }
  if (!runsOn(platform, config)) throw platformMissing(source, platform, [config]);
  return { source, digest: digestOf(content), config, layers: manifest.layers };
}

async function manifestFor(source: Source, platform: Platform): Promise<Buffer> {
  const top = await source.topManifest();
  const entries = decode(indexSchema, top)?.manifests;
  if (!entries) return top;
  const entry = entries.find((candidate) => runsOn(platform, candidate.platform));
  if (!entry)
    throw platformMissing(
      source,
      platform,
      entries.flatMap((each) => each.platform ?? []),
    );
  return source.manifest(entry.digest);
}

function decode<S extends z.ZodType>(schema: S, content: Buffer): z.output<S> | undefined {
  try {
    return schema.parse(JSON.parse(content.toString()));
  } catch {
    return undefined;
  }
}

function platformMissing(source: Source, platform: Platform, offered: OciPlatform[]): LifeboatError {
  // Attestations are listed as images of an unknown platform.
  const names = offered
    .filter(({ os }) => os !== "unknown")
    .map((each) => [each.os, each["os.version"], each.architecture].filter(Boolean).join("-"));
  return new LifeboatError({
    code: "platform-missing",
    message: `${source.name} has no image for ${platformName(platform)}; it has ${names.join(", ") || "none"}`,
    remedy: "Use another base, or leave that platform out.",
  });
}
