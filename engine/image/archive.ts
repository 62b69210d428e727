import { createReadStream, createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { type Pack, pack } from "tar-stream";
import { type Image, indexEntry } from "./assemble.js";
import { type Descriptor, mediaTypes } from "./oci.js";
import { formatReference, type Reference } from "./reference.js";
import type { Scratch } from "./scratch.js";

const fixedHeader = { mode: 0o644, mtime: new Date(0) };

/** Writes a tar that is both an OCI layout and what `docker save` makes, so that every tool loads it. */
export async function writeArchive(image: Image, name: Reference, path: string, scratch: Scratch): Promise<void> {
  const tar = pack();
  const filling = fill(tar, image, name, scratch).catch((error: unknown) => tar.destroy(error as Error));
  await Promise.all([pipeline(tar, createWriteStream(path)), filling]);
}

async function fill(tar: Pack, image: Image, name: Reference, scratch: Scratch): Promise<void> {
  for (const [file, document] of Object.entries(tablesOfContents(image, name))) {
    tar.entry({ ...fixedHeader, name: file }, JSON.stringify(document));
  }
  for (const { descriptor, content } of [image.manifest, image.config, ...image.layers]) {
    tar.entry({ ...fixedHeader, name: blobPath(descriptor) }, content);
  }
  for (const layer of new Map(image.base.layers.map((each) => [each.digest, each])).values()) {
    const content = createReadStream(await scratch.layerFile(image.base.source, layer));
    await pipeline(content, tar.entry({ ...fixedHeader, name: blobPath(layer), size: layer.size }));
  }
  tar.finalize();
}

function tablesOfContents(image: Image, name: Reference): Record<string, object> {
  const layers = [...image.base.layers, ...image.layers.map(({ descriptor }) => descriptor)];
  const annotations = {
    "io.containerd.image.name": formatReference(name),
    "org.opencontainers.image.ref.name": name.tag,
  };
  return {
    "oci-layout": { imageLayoutVersion: "1.0.0" },
    "index.json": { schemaVersion: 2, mediaType: mediaTypes.index, manifests: [{ ...indexEntry(image), annotations }] },
    "manifest.json": [
      { Config: blobPath(image.config.descriptor), RepoTags: [formatReference(name)], Layers: layers.map(blobPath) },
    ],
  };
}

function blobPath({ digest }: Descriptor): string {
  return `blobs/${digest.replace(":", "/")}`;
}
