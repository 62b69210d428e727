import type { Fields, KubeObject } from "../base/object.js";
import { outageMs } from "../base/outage.js";
import type { Connection } from "../spec/connection.js";
import { unless } from "./api-error.js";
import { type Endpoint, endpoints, objectPath } from "./api-kind.js";
import { ApiClient, type ApiRequest } from "./client.js";
import { parsedPage } from "./list-page.js";
import { type ListOptions, listPages } from "./listing.js";

export interface Name {
  namespace?: string;
  name: string;
}

export interface WriteOptions extends Pick<ApiRequest, "onUnknownFields"> {
  fieldManager?: string;
  dryRun?: boolean;
  /** Spares both ends the object's body in the answer. */
  metadataOnly?: boolean;
}

const metadataType = "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1,application/json";

/** Reads and writes opaque objects in one cluster. */
export class Cluster {
  private constructor(
    readonly api: ApiClient,
    /** The UID of `kube-system`; or the server's address, for a user who may not read that. */
    readonly id: string,
  ) {}

  static async connect(connection: Connection & { concurrency?: number }, signal?: AbortSignal): Promise<Cluster> {
    const api = ApiClient.open(connection, connection.concurrency ?? 32, signal);
    try {
      const path = objectPath(endpoints.namespaces, undefined, "kube-system");
      const kubeSystem = await unless([403], api.json<KubeObject>({ path }));
      return new Cluster(api, kubeSystem?.metadata.uid ?? api.transport.server);
    } catch (error) {
      api.transport.close();
      throw error;
    }
  }

  /** Connects, runs `work`, and closes the connection. */
  static async use<T>(
    connection: Connection & { concurrency?: number },
    signal: AbortSignal | undefined,
    work: (cluster: Cluster) => Promise<T>,
  ): Promise<T> {
    const cluster = await Cluster.connect(connection, signal);
    try {
      return await work(cluster);
    } finally {
      cluster.api.transport.close();
    }
  }

  /** The same cluster, still usable for a while after the run was cancelled. */
  forCleanup(ms = outageMs() + 30_000): Cluster {
    return new Cluster(this.api.under(AbortSignal.timeout(ms)), this.id);
  }

  get<T = KubeObject>(endpoint: Endpoint, { namespace, name }: Name): Promise<T | undefined> {
    return unless([404], this.api.json<T>({ path: objectPath(endpoint, namespace, name) }));
  }

  /** Holds the whole list in memory; use `listPages` for kinds that may be large. */
  async list<T = KubeObject>(endpoint: Endpoint, options: ListOptions = {}): Promise<T[]> {
    const pages: KubeObject[][] = [];
    for await (const page of listPages(this.api, endpoint, parsedPage, options)) pages.push(page);
    return pages.flat() as T[];
  }

  create(endpoint: Endpoint, object: KubeObject, options: WriteOptions = {}): Promise<KubeObject> {
    const path = objectPath(endpoint, object.metadata.namespace);
    return this.api.json({ method: "POST", path, body: object, ...asRequest(options) });
  }

  /** For a name that is the caller's alone, where "exists" can only mean that an earlier answer was lost. */
  async ensure<T = KubeObject>(endpoint: Endpoint, object: KubeObject): Promise<T> {
    return ((await unless([409], this.create(endpoint, object))) ?? (await this.get(endpoint, object.metadata))) as T;
  }

  /** Creates by server-side apply, and like `create` answers 409 if the object exists. */
  createByApply(endpoint: Endpoint, object: KubeObject, options: WriteOptions): Promise<KubeObject> {
    return this.api.json({
      method: "PATCH",
      path: objectPath(endpoint, object.metadata.namespace, object.metadata.name),
      // No stored object has this version, and the server ignores it where there is none to compare with.
      body: { ...object, metadata: { ...object.metadata, resourceVersion: "1" } },
      ...asRequest(options, "application/apply-patch+yaml"),
    });
  }

  replace(endpoint: Endpoint, object: KubeObject): Promise<KubeObject> {
    const path = objectPath(endpoint, object.metadata.namespace, object.metadata.name);
    return this.api.json({ method: "PUT", path, body: object });
  }

  /** Applies a JSON merge patch. */
  patch(
    endpoint: Endpoint,
    { namespace, name }: Name,
    patch: Fields,
    options: WriteOptions & { subresource?: string } = {},
  ): Promise<KubeObject> {
    return this.api.json({
      method: "PATCH",
      path: objectPath(endpoint, namespace, name) + (options.subresource ? `/${options.subresource}` : ""),
      body: patch,
      ...asRequest(options, "application/merge-patch+json"),
    });
  }

  /** Deletes the object with this UID, if it is still there. A namesake is left alone. */
  async delete(
    endpoint: Endpoint,
    { namespace, name, uid }: Name & { uid?: string },
    propagationPolicy: "Background" | "Orphan" = "Background",
  ): Promise<void> {
    const body = { propagationPolicy, preconditions: uid ? { uid } : undefined };
    await unless([404, 409], this.api.json({ method: "DELETE", path: objectPath(endpoint, namespace, name), body }));
  }
}

/** What a poll for "gone" asks. */
export async function isGone(cluster: Cluster, endpoint: Endpoint, name: Name & { uid?: string }): Promise<boolean> {
  const found = await cluster.get(endpoint, name);
  return !found || (name.uid !== undefined && found.metadata.uid !== name.uid);
}

function asRequest(options: WriteOptions, contentType = "application/json"): Partial<ApiRequest> {
  const { fieldManager, dryRun, metadataOnly, onUnknownFields } = options;
  return {
    query: { fieldManager, dryRun: dryRun ? "All" : undefined },
    headers: { "content-type": contentType, ...(metadataOnly && { accept: metadataType }) },
    onUnknownFields,
  };
}
