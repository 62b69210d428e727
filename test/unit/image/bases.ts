import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { pack } from "tar-stream";
import {
  type Descriptor,
  digestOf,
  type HeldBlob,
  heldBlob,
  jsonBlob,
  mediaTypes,
  type OciPlatform,
} from "../../../engine/image/oci.js";

export const platforms = {
  amd64: { os: "linux", architecture: "amd64" },
  arm64: { os: "linux", architecture: "arm64", variant: "v8" },
  ltsc2019: { os: "windows", architecture: "amd64", "os.version": "10.0.17763.6893" },
  ltsc2022: { os: "windows", architecture: "amd64", "os.version": "10.0.20348.3207" },
} satisfies Record<string, OciPlatform>;

/** Makes small base images, in Docker's formats, in one repository of an open registry. */
export class BaseRepository {
  readonly name: string;
  private readonly url: string;

  constructor(host: string, repository: string) {
    this.name = `${host}/${repository}`;
    this.url = `http://${host}/v2/${repository}`;
  }

  /** An image with one file. `foreign` keeps the layer out of the registry, and says where it is. */
  async addImage(platform: OciPlatform, foreign?: (layer: Buffer) => string): Promise<Descriptor> {
    const tar = pack();
    tar.entry({ name: platform.os === "windows" ? "Files/base.txt" : "base.txt" }, JSON.stringify(platform));
    tar.finalize();
    const plain = await buffer(tar);
    const layer = heldBlob(
      `application/vnd.docker.image.rootfs.${foreign ? "foreign." : ""}diff.tar.gzip`,
      gzipSync(plain),
    );
    const config = jsonBlob("application/vnd.docker.container.image.v1+json", {
      ...platform,
      config: { Env: ["NODE_VERSION=24"], Cmd: ["node"], Labels: { maintainer: "base" } },
      rootfs: { type: "layers", diff_ids: [digestOf(plain)] },
      history: [{ created_by: "base" }],
    });
    for (const blob of foreign ? [config] : [config, layer]) await this.addBlob(blob);
    const manifest = jsonBlob(mediaTypes.dockerManifest, {
      schemaVersion: 2,
      mediaType: mediaTypes.dockerManifest,
      config: config.descriptor,
      layers: [{ ...layer.descriptor, urls: foreign && [foreign(layer.content)] }],
    });
    await this.addManifest(manifest.descriptor.digest, manifest);
    return { ...manifest.descriptor, platform };
  }

  /** Tags a manifest list `latest`. */
  addList(manifests: Descriptor[]): Promise<void> {
    const mediaType = mediaTypes.dockerList;
    return this.addManifest("latest", jsonBlob(mediaType, { schemaVersion: 2, mediaType, manifests }));
  }

  private async addBlob({ descriptor, content }: HeldBlob): Promise<void> {
    const started = await fetch(`${this.url}/blobs/uploads/`, { method: "POST" });
    const url = new URL(started.headers.get("location") ?? "", this.url);
    url.searchParams.set("digest", descriptor.digest);
    await put(url.href, "application/octet-stream", content);
  }

  private addManifest(name: string, { descriptor, content }: HeldBlob): Promise<void> {
    return put(`${this.url}/manifests/${name}`, descriptor.mediaType, content);
  }
}

async function put(url: string, type: string, content: Buffer): Promise<void> {
  const response = await fetch(url, {
    method: "PUT",
    headers: { "content-type": type },
    body: new Uint8Array(content),
  });
  if (!response.ok) throw new Error(`PUT ${url}: ${await response.text()}`);
}
