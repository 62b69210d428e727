import type { KubeConfig } from "@kubernetes/client-node";
import http from "node:http";
import https from "node:https";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import type { Connection } from "../spec/connection.js";
import { LifeboatError, messageOf } from "../spec/problem.js";
import { loadKubeconfig } from "./kubeconfig.js";

export interface RawRequest {
  method: string;
  path: string;
  headers: Record<string, string>;
  body?: string;
  signal?: AbortSignal;
}

export interface RawResponse {
  status: number;
  retryAfterSeconds?: number;
  body: Buffer;
}

const connectMs = 10_000;
// The API server ends its own requests after a minute.
const silenceMs = 70_000;
const credentialsMs = 30_000;

/** One authenticated, kept-alive way to an API server. It sends each request once. */
export class Transport {
  readonly server: string;
  private readonly url: URL;
  private readonly agent: http.Agent;
  private credentials?: { options: Promise<https.RequestOptions>; until: number };

  private constructor(
    private readonly connection: Connection,
    public config: KubeConfig,
  ) {
    this.server = config.getCurrentCluster()?.server ?? "";
    if (!URL.canParse(this.server)) {
      throw new LifeboatError({
        code: "invalid-options",
        message: `the kubeconfig's server "${this.server}" is not a URL`,
      });
    }
    this.url = new URL(this.server);
    this.agent = new (this.url.protocol === "http:" ? http : https).Agent({ keepAlive: true });
  }

  static async open(connection: Connection): Promise<Transport> {
    return new Transport(connection, await loadKubeconfig(connection));
  }

  async send({ method, path, headers, body, signal }: RawRequest): Promise<RawResponse> {
    const options = await this.authenticated();
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      const request = (this.url.protocol === "http:" ? http : https).request(
        {
          ...options,
          method,
          signal,
          path: this.url.pathname.replace(/\/$/, "") + path,
          headers: { ...(options.headers as http.OutgoingHttpHeaders), "user-agent": "lifeboat", ...headers },
          timeout: connectMs,
        },
        resolve,
      );
      // Takes over from `timeout` once the socket is connected.
      request.setTimeout(silenceMs);
      request.on("timeout", () =>
        request.destroy(Object.assign(new Error("no answer in time"), { code: "ETIMEDOUT" })),
      );
      request.on("error", reject).end(body);
    });
    const received = await buffer(response);
    return {
      status: response.statusCode ?? 0,
      retryAfterSeconds: Number(response.headers["retry-after"]) || undefined,
      body: response.headers["content-encoding"] === "gzip" ? await promisify(gunzip)(received) : received,
    };
  }

  /** Reads the kubeconfig again, which also forgets the token that an exec plugin gave. */
  async renewCredentials(): Promise<void> {
    const config = await loadKubeconfig(this.connection);
    // Someone may have switched the file to another cluster meanwhile, and this run must not follow.
    if (config.getCurrentCluster()?.server === this.server) this.config = config;
    this.credentials = undefined;
  }

  close(): void {
    this.agent.destroy();
  }

  private authenticated(): Promise<https.RequestOptions> {
    if (!this.credentials || Date.now() > this.credentials.until) {
      this.credentials = { options: this.authenticate(), until: Date.now() + credentialsMs };
    }
    return this.credentials.options;
  }

  private async authenticate(): Promise<https.RequestOptions> {
    const options: https.RequestOptions = { headers: {} };
    try {
      await Promise.race([this.config.applyToHTTPSOptions(options), rejectAfter(silenceMs)]);
    } catch (error) {
      throw new LifeboatError({
        code: "credentials-failed",
        message: `cannot get credentials for ${this.server}: ${messageOf(error).trim()}`,
        remedy: "Check that kubectl works with the same kubeconfig.",
      });
    }
    const { protocol, hostname, port } = this.url;
    const agent = this.config.getCurrentCluster()?.proxyUrl ? options.agent : this.agent;
    return { ...options, agent, protocol, port, hostname: hostname.replace(/^\[|\]$/g, "") };
  }
}

function rejectAfter(ms: number): Promise<never> {
  return new Promise((_, reject) => setTimeout(() => reject(new Error("its exec plugin did not answer")), ms).unref());
}
