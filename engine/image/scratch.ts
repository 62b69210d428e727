import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Descriptor } from "./oci.js";
import type { Source } from "./source.js";

/** One build's temporary files. Base layers pass through here, since they are too large for memory. */
export class Scratch {
  private readonly downloads = new Map<string, Promise<string>>();

  private constructor(readonly folder: string) {}

  static async use<T>(work: (scratch: Scratch) => Promise<T>): Promise<T> {
    const folder = await mkdtemp(join(tmpdir(), "lifeboat-image-"));
    try {
      return await work(new Scratch(folder));
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  /** The path of a checked copy of the layer. */
  layerFile(source: Source, layer: Descriptor): Promise<string> {
    const path = join(this.folder, layer.digest.replace(":", "-"));
    const download = this.downloads.get(path) ?? source.download(layer, path).then(() => path);
    this.downloads.set(path, download);
    return download;
  }
}
