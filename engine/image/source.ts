import { createHash } from "node:crypto";
import { createWriteStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { LifeboatError } from "../base/problem.js";
import { Connection, type RegistryAccess } from "./connection.js";
import { bodyOf, expectOk } from "./http.js";
import { type Descriptor, digestOf, mediaTypes } from "./oci.js";
import { formatReference, type Reference } from "./reference.js";

const accept = [mediaTypes.index, mediaTypes.manifest, mediaTypes.dockerList, mediaTypes.dockerManifest].join(", ");

/** An image to pull from. Whatever is asked for by digest is checked against it. */
export class Source {
  readonly name: string;
  private readonly connection: Connection;
  private top?: Promise<Buffer>;

  constructor(
    readonly reference: Reference,
    access: RegistryAccess,
  ) {
    this.name = formatReference(reference);
    this.connection = new Connection(reference, "pull", access);
  }

  /** What the reference names. It is read once, so that every platform gets the same release of a tag that moves. */
  topManifest(): Promise<Buffer> {
    const { digest, tag = "latest" } = this.reference;
    return (this.top ??= this.read(`manifests/${digest ?? tag}`, digest));
  }

  manifest(digest: string): Promise<Buffer> {
    return this.read(`manifests/${digest}`, digest);
  }

  blob(digest: string): Promise<Buffer> {
    return this.read(`blobs/${digest}`, digest);
  }

  async download(layer: Descriptor, path: string): Promise<void> {
    let hash = createHash("sha256");
    async function* hashed(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
      hash = createHash("sha256");
      for await (const chunk of chunks) {
        hash.update(chunk);
        yield chunk;
      }
    }
    const outcome = await this.connection.persist(async () => {
      const response = await this.findLayer(layer);
      if (response.ok) await pipeline(hashed(bodyOf(response)), createWriteStream(path));
      return response;
    });
    await expectOk(outcome, `pull a layer of ${this.name}`);
    this.verify(`sha256:${hash.digest("hex")}`, layer.digest);
  }

  /** Older Windows images keep their first layers outside the registry. */
  private async findLayer({ digest, urls = [] }: Descriptor): Promise<Response> {
    let response = await this.connection.requestOnce(`blobs/${digest}`);
    for (const url of urls) {
      if (response.ok) break;
      await response.body?.cancel();
      response = await this.connection.requestOnce(new URL(url));
    }
    return response;
  }

  private async read(path: string, digest?: string): Promise<Buffer> {
    let content: Buffer = Buffer.of();
    const outcome = await this.connection.persist(async () => {
      const response = await this.connection.requestOnce(path, { headers: { accept } });
      if (response.ok) content = await buffer(bodyOf(response));
      return response;
    });
    await expectOk(outcome, `pull ${this.name}`);
    if (digest) this.verify(digestOf(content), digest);
    return content;
  }

  private verify(found: string, expected: string): void {
    if (found === expected) return;
    const message = `${this.name} is damaged: the registry gave ${found} for ${expected}`;
    throw new LifeboatError({ code: "image-damaged", message, remedy: "Try again, or use another base." });
  }
}
