import { createHash } from "node:crypto";
import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { LifeboatError, messageOf } from "../spec/problem.js";
import { Connection, type RegistryAccess } from "./connection.js";
import { expectOk } from "./http.js";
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
    const response = await expectOk(await this.findLayer(layer), `pull a layer of ${this.name}`);
    const hash = createHash("sha256");
    async function* hashed(): AsyncGenerator<Uint8Array> {
      for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
        hash.update(chunk);
        yield chunk;
      }
    }
    await pipeline(hashed, createWriteStream(path)).catch((error: unknown) => {
      const message = `cannot download a layer of ${this.name}: ${messageOf(error)}`;
      throw new LifeboatError({ code: "registry-failed", message, remedy: "Try again." }, { cause: error });
    });
    this.verify(`sha256:${hash.digest("hex")}`, layer.digest);
  }

  /** Older Windows images keep their first layers outside the registry. */
  private async findLayer({ digest, urls = [] }: Descriptor): Promise<Response> {
    let response = await this.connection.request(`blobs/${digest}`);
    for (const url of urls) {
      if (response.ok) break;
      await response.body?.cancel();
      response = await this.connection.request(new URL(url));
    }
    return response;
  }

  private async read(path: string, digest?: string): Promise<Buffer> {
    const response = await expectOk(await this.connection.request(path, { headers: { accept } }), `pull ${this.name}`);
    const content = Buffer.from(await response.arrayBuffer());
    if (digest) this.verify(digestOf(content), digest);
    return content;
  }

  private verify(found: string, expected: string): void {
    if (found === expected) return;
    const message = `${this.name} is damaged: the registry gave ${found} for ${expected}`;
    throw new LifeboatError({ code: "image-damaged", message, remedy: "Try again, or use another base." });
  }
}
