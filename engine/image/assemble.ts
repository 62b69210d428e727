import { packageVersion } from "../base/version.js";
import type { Base } from "./base.js";
import { bundleName } from "./bundle.js";
import { fileLayer, installFolder, type Layer } from "./layer.js";
import { type Descriptor, type HeldBlob, type ImageConfig, jsonBlob, mediaTypes } from "./oci.js";
import type { Platform } from "./platform.js";

/** One platform's finished image. */
export interface Image {
  platform: Platform;
  base: Base;
  /** What we put on top of the base. */
  layers: Layer[];
  config: HeldBlob;
  manifest: HeldBlob;
}

/** What goes into an image. Without `nodeExe`, the base has Node. */
export interface Payload {
  bundle: Buffer;
  /** By file name. A layer of their own seldom changes. */
  sdks: Record<string, Buffer>;
  nodeExe?: Buffer;
}

const epoch = "1970-01-01T00:00:00Z";
// A number, since the kubelet cannot tell that a named user satisfies `runAsNonRoot`.
const users = { linux: "65532:65532", windows: "ContainerUser" };

export async function assembleImage(
  platform: Platform,
  base: Base,
  { bundle, sdks, nodeExe }: Payload,
): Promise<Image> {
  const folder = installFolder[platform.os];
  const layers = [
    ...(nodeExe ? [await fileLayer(platform.os, { "node.exe": nodeExe })] : []),
    await fileLayer(platform.os, { [bundleName]: bundle }),
    await fileLayer(platform.os, sdks),
  ];
  const entrypoint = [nodeExe ? `${folder}node.exe` : "node", folder + bundleName];
  const config = jsonBlob(mediaTypes.config, extendConfig(base.config, layers, entrypoint, users[platform.os]));
  const manifest = jsonBlob(mediaTypes.manifest, {
    schemaVersion: 2,
    mediaType: mediaTypes.manifest,
    config: config.descriptor,
    layers: [...base.layers.map(asOciLayer), ...layers.map(({ descriptor }) => descriptor)],
    annotations: { "org.opencontainers.image.base.digest": base.digest },
  });
  return { platform, base, layers, config, manifest };
}

/** An image as an index lists it. A Windows node picks its image by `os.version`. */
export function indexEntry({ manifest, base }: Image): Descriptor {
  const { architecture, os, variant } = base.config;
  return { ...manifest.descriptor, platform: { architecture, os, "os.version": base.config["os.version"], variant } };
}

export function manifestList(images: Image[]): HeldBlob {
  return jsonBlob(mediaTypes.index, {
    schemaVersion: 2,
    mediaType: mediaTypes.index,
    manifests: images.map(indexEntry),
  });
}

function extendConfig(base: ImageConfig, layers: Layer[], entrypoint: string[], user: string): ImageConfig {
  const labels = { "org.opencontainers.image.title": "lifeboat", "org.opencontainers.image.version": packageVersion };
  // A history must account for every layer, or be absent.
  const history = base.history?.length
    ? [...base.history, ...layers.map(() => ({ created: epoch, created_by: "lifeboat image build" }))]
    : undefined;
  return {
    ...base,
    created: epoch,
    config: {
      ...base.config,
      User: user,
      Entrypoint: entrypoint,
      Cmd: ["server"],
      // Windows would otherwise take the entry point's first word for a whole command line.
      ArgsEscaped: undefined,
      Labels: { ...base.config?.Labels, ...labels },
    },
    rootfs: { type: "layers", diff_ids: [...base.rootfs.diff_ids, ...layers.map(({ diffId }) => diffId)] },
    history,
  };
}

/** Docker's layers and foreign ones have the same bytes as OCI's. Foreign ones are copied like any other. */
function asOciLayer({ mediaType, digest, size }: Descriptor): Descriptor {
  const compression = /[.+](gzip|zstd)$/.exec(mediaType)?.[1];
  return { mediaType: mediaTypes.layer + (compression ? `+${compression}` : ""), digest, size };
}
