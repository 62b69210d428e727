import { Agent, request } from "node:https";
import { forEachConcurrently } from "../engine/base/concurrency.js";
import type { LabApiServer } from "../lab/cluster.js";
import { collectionPath, type Creation, dataKinds, type DataSet, namespacePrefix } from "./data.js";

interface Page {
  metadata: { continue?: string };
  items: { metadata: { namespace: string } }[] | null;
}

const createsAtOnce = 32;

/** The least that a client can do, and so the measure of the API server itself. It shares no request code with the engine. */
export class BareClient {
  private readonly agent: Agent;

  constructor(readonly server: LabApiServer) {
    this.agent = new Agent({ keepAlive: true, ca: server.certificate });
  }

  send(method: string, path: string, body?: object, accept = "application/json"): Promise<string> {
    const type = method === "PATCH" ? "application/merge-patch+json" : "application/json";
    const headers = { authorization: `Bearer ${this.server.token}`, "content-type": type, accept };
    return new Promise((resolve, reject) => {
      const outgoing = request(this.server.url + path, { method, headers, agent: this.agent }, (response) => {
        const chunks: Buffer[] = [];
        response.on("data", (chunk: Buffer) => chunks.push(chunk)).on("error", reject);
        response.on("end", () => {
          const text = Buffer.concat(chunks).toString();
          if ((response.statusCode ?? 0) < 300) resolve(text);
          else reject(new Error(`${method} ${path}: ${response.statusCode} ${text.slice(0, 300)}`));
        });
      });
      outgoing.on("error", reject).end(body && JSON.stringify(body));
    });
  }

  async get<T>(path: string): Promise<T> {
    return JSON.parse(await this.send("GET", path)) as T;
  }

  async createAll(creations: Iterable<Creation>): Promise<void> {
    await forEachConcurrently(creations, createsAtOnce, async ({ path, object }) => {
      await this.send("POST", path, object);
    });
  }

  async load(data: DataSet): Promise<void> {
    await this.createAll(data.foundation);
    await this.createAll(data.objects());
  }

  /** Pages through each kind in turn, and counts the benchmark's objects. */
  async listAll(accept?: string): Promise<number> {
    let count = 0;
    for (const kind of dataKinds) {
      let token = "";
      do {
        const path = `${collectionPath(kind)}?limit=500&continue=${encodeURIComponent(token)}`;
        const page = JSON.parse(await this.send("GET", path, undefined, accept)) as Page;
        count += (page.items ?? []).filter(({ metadata }) => metadata.namespace.startsWith(namespacePrefix)).length;
        token = page.metadata.continue ?? "";
      } while (token);
    }
    return count;
  }

  async expectObjects(expected: number): Promise<void> {
    const found = await this.listAll("application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1");
    if (found !== expected) throw new Error(`the cluster holds ${found} of ${expected} objects`);
  }

  close(): void {
    this.agent.destroy();
  }
}
