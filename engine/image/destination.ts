import { openAsBlob } from "node:fs";
import { forEachConcurrently } from "../base/concurrency.js";
import { LifeboatError, messageOf } from "../base/problem.js";
import type { Image } from "./assemble.js";
import { Connection, type RegistryAccess } from "./connection.js";
import { expectOk } from "./http.js";
import type { HeldBlob } from "./oci.js";
import { formatReference, type Reference } from "./reference.js";
import type { Scratch } from "./scratch.js";

const uploadsAtOnce = 3;

/** A repository to push to. What it already has is not sent again. */
export class Destination {
  private readonly connection: Connection;
  private readonly doing: string;

  constructor(
    private readonly reference: Reference,
    access: RegistryAccess,
  ) {
    this.connection = new Connection(reference, "pull,push", access);
    this.doing = `push to ${formatReference(reference)}`;
  }

  async pushImage(image: Image, tag: string, scratch: Scratch): Promise<void> {
    const { source, layers } = image.base;
    const neighbour = source.reference.registry === this.reference.registry ? source.reference.repository : undefined;
    for (const { descriptor, content } of [image.config, ...image.layers]) {
      await this.pushBlob(descriptor.digest, () => Promise.resolve(new Blob([new Uint8Array(content)])));
    }
    await forEachConcurrently(layers, uploadsAtOnce, (layer) =>
      this.pushBlob(layer.digest, async () => openAsBlob(await scratch.layerFile(source, layer)), neighbour),
    );
    await this.pushManifest(image.manifest, tag);
  }

  async pushManifest({ descriptor, content }: HeldBlob, tag: string): Promise<void> {
    const path = `manifests/${tag}`;
    // A repository with immutable tags may refuse even the same manifest a second time.
    const present = await this.connection.request(path, { method: "HEAD", headers: { accept: descriptor.mediaType } });
    if (present.ok && present.headers.get("docker-content-digest") === descriptor.digest) return;
    const headers = { "content-type": descriptor.mediaType };
    await this.finish(await this.connection.request(path, { method: "PUT", headers, body: new Uint8Array(content) }));
  }

  /** `neighbour` is a repository of the same registry that has the blob, and can lend it without a copy. */
  private async pushBlob(digest: string, read: () => Promise<Blob>, neighbour?: string): Promise<void> {
    const { connection } = this;
    // An upload that broke off holds part of the blob, and refuses the whole. So each attempt opens a new one.
    const outcome = await connection.persist(async () => {
      const present = await connection.requestOnce(`blobs/${digest}`, { method: "HEAD" });
      if (present.ok) return present;
      const started = await this.startUpload(digest, neighbour);
      if (!started.ok || started.status === 201) return started;
      await started.body?.cancel();
      return this.sendBlob(this.uploadUrl(started, digest), await read());
    });
    await this.finish(outcome);
  }

  private async startUpload(digest: string, neighbour?: string): Promise<Response> {
    const query = neighbour ? `?mount=${digest}&from=${neighbour}` : "";
    const starting = this.connection.requestOnce(`blobs/uploads/${query}`, { method: "POST" });
    // Some registries answer a loan that they will not make with an error, not with an upload.
    return neighbour
      ? starting.then((answer) => expectOk(answer, this.doing)).catch(() => this.startUpload(digest))
      : starting;
  }

  private uploadUrl(started: Response, digest: string): URL {
    const location = started.headers.get("location");
    if (!location)
      throw new LifeboatError({ code: "registry-failed", message: `cannot ${this.doing}: it opened no upload` });
    const url = new URL(location, started.url);
    url.search += `${url.search ? "&" : ""}digest=${digest}`;
    return url;
  }

  private async sendBlob(url: URL, body: Blob): Promise<Response> {
    const request = { method: "PUT", headers: { "content-type": "application/octet-stream" }, body };
    try {
      // Unless it is told that there is no redirect to follow, `fetch` keeps a copy of the body in memory.
      return await this.connection.requestOnce(url, { ...request, redirect: "error", window: null });
    } catch (error) {
      if (!messageOf(error).includes("unexpected redirect")) throw error;
      return this.connection.requestOnce(url, request);
    }
  }

  private async finish(response: Response): Promise<Response> {
    await (await expectOk(response, this.doing)).body?.cancel();
    return response;
  }
}
