import { type RunControl, withDeadline } from "../base/journal.js";
import { parseOptions } from "../base/validation.js";
import { sdkNames } from "../store/optional-sdks.js";
import { assembleImage, type Image, manifestList } from "./assemble.js";
import { resolveBase } from "./base.js";
import { readBundle } from "./bundle.js";
import { readBundleFile, sdkFileName } from "./bundle-files.js";
import type { RegistryAccess } from "./connection.js";
import { type ImageOptions, imageSchema, type ImageSpec } from "./options.js";
import { archivePath, type Delivery, outputs } from "./outputs.js";
import { platformName, platformsOf } from "./platform.js";
import { dockerHub, formatReference, type Reference } from "./reference.js";
import { Scratch } from "./scratch.js";
import { Source } from "./source.js";
import { readWindowsNode } from "./windows-node.js";

export interface PlatformImage {
  /** `linux-arm64`, `windows-ltsc2022-amd64`. */
  platform: string;
  /** Repository and tag. */
  name: string;
  digest: string;
  /** The digest of the base's image for this platform. */
  baseDigest: string;
  /** For the output type `tar`. */
  file?: string;
}

export interface ImageResult {
  /** What to run: the manifest list by tag and digest for `registry`, otherwise the first platform's name. */
  image: string;
  platforms: PlatformImage[];
}

const defaultRepository: Reference = { registry: dockerHub, repository: "library/lifeboat" };
const defaultWindowsNode = "https://nodejs.org/dist/latest-v24.x";

/** Puts the engine's bundle on a Node base for each platform, without a Docker daemon. */
export async function buildImage(options: ImageOptions, control: RunControl = {}): Promise<ImageResult> {
  const spec = parseOptions(imageSchema, options);
  const repository = spec.repository ?? defaultRepository;
  const note = (message: string): void => control.onProgress?.({ type: "note", message });
  return withDeadline(control, Infinity, async (signal) => {
    const logins = { [repository.registry]: spec.credentials };
    const access = { logins, insecureRegistries: spec.insecureRegistries, signal };
    const assembled = await assembleAll(spec, access, note);
    const images = assembled.map((image) => ({ image, tag: tagOf(spec, image) }));
    const delivery = { spec, repository, images, list: manifestList(assembled), access, note };
    if (!spec.dryRun) await Scratch.use((scratch) => outputs[spec.outputType](delivery, scratch));
    return resultOf(delivery);
  });
}

async function assembleAll(spec: ImageSpec, access: RegistryAccess, note: Delivery["note"]): Promise<Image[]> {
  const bundle = readBundle();
  const sdks = Object.fromEntries(sdkNames.map(sdkFileName).map((name) => [name, readBundleFile(name)]));
  const nanoServer = { registry: "mcr.microsoft.com", repository: "windows/nanoserver", tag: spec.windowsVersion };
  const sources = { linux: new Source(spec.base, access), windows: new Source(spec.windowsBase ?? nanoServer, access) };
  const windowsNode = spec.windowsNode ?? (spec.windowsBase ? undefined : defaultWindowsNode);
  const images: Image[] = [];
  for (const platform of platformsOf(spec)) {
    note(`Building ${platformName(platform)} on ${sources[platform.os].name}`);
    const base = await resolveBase(sources[platform.os], platform);
    const nodeExe =
      platform.os === "windows" && windowsNode ? await readWindowsNode(windowsNode, access.signal) : undefined;
    images.push(await assembleImage(platform, base, { bundle, sdks, nodeExe }));
  }
  return images;
}

function tagOf({ outputType, tag }: ImageSpec, image: Image): string {
  return outputType === "docker" ? tag : `${tag}-${platformName(image.platform)}`;
}

function resultOf({ spec, repository, images, list }: Delivery): ImageResult {
  const platforms = images.map(({ image, tag }) => ({
    platform: platformName(image.platform),
    name: formatReference({ ...repository, tag }),
    digest: image.manifest.descriptor.digest,
    baseDigest: image.base.digest,
    ...(spec.outputType === "tar" && { file: archivePath(spec.directory, tag) }),
  }));
  const whole =
    spec.outputType === "registry" ? { tag: spec.tag, digest: list.descriptor.digest } : { tag: images[0]?.tag };
  return { image: formatReference({ ...repository, ...whole }), platforms };
}
