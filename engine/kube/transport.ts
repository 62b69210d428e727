import type { KubeConfig } from "@kubernetes/client-node";
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { createSecureContext } from "node:tls";
import { isLoopback } from "../base/proxy.js";
import type { Connection } from "../spec/connection.js";
import { credentialsFailed, credentialsOf } from "./credentials.js";
import { exchange, type RawResponse } from "./exchange.js";
import type { Credentials } from "./kubeconfig.js";
import { type ClusterEntry, type KubeContext, loadKubeconfig } from "./kubeconfig.js";
import { proxyAgent, sdkConfig } from "./sdk-config.js";

export interface RawRequest {
  method: string;
  path: string;
  headers: Record<string, string>;
  body?: Buffer;
  /** A longer answer is broken off with `AnswerTooLong`. */
  mostBytes?: number;
  signal?: AbortSignal;
}

interface Session extends Credentials {
  agent: http.Agent;
}

const connectMs = 10_000;

/** One authenticated, kept-alive way to an API server. It sends each request once. */
export class Transport {
  readonly server: string;
  private readonly address: { protocol: string; hostname: string; port: string; prefix: string };
  private readonly headers: Record<string, string> = { "user-agent": "lifeboat" };
  /** By their certificates, since a connection keeps the one with which it was opened. */
  private readonly agents = new Map<string, http.Agent>();
  private session?: Session;
  private opening?: Promise<Session>;
  private context: KubeContext;

  constructor(private readonly connection: Connection) {
    this.context = loadKubeconfig(connection);
    this.server = this.context.cluster.server.replace(/\/$/, "");
    if (wantsCompression(this.context.cluster)) this.headers["accept-encoding"] = "gzip";
    const { protocol, hostname, port, pathname } = new URL(this.server);
    this.address = { protocol, port, hostname: hostname.replace(/^\[|\]$/g, ""), prefix: pathname.replace(/\/$/, "") };
  }

  /** What the kubeconfig calls the cluster, or else its address. */
  get clusterName(): string {
    return this.context.clusterName ?? this.server;
  }

  /** The namespace that the kubeconfig's context names. */
  get namespace(): string | undefined {
    return this.context.namespace;
  }

  async send({ method, path, headers, body, mostBytes, signal }: RawRequest): Promise<RawResponse> {
    const session = await this.authenticated();
    signal?.throwIfAborted();
    const request = this.request(session, { method, path, headers, timeout: connectMs });
    // Node's own `signal` option costs as much as the rest of a small request.
    const cancel = (): unknown => request.destroy(signal?.reason as Error);
    signal?.addEventListener("abort", cancel);
    try {
      const response = await exchange(request, body, mostBytes);
      if (response.status === 401 && session === this.session) this.renewCredentials();
      return response;
    } finally {
      signal?.removeEventListener("abort", cancel);
    }
  }

  /** For an answer that goes on until the server or `signal` ends it. */
  async stream(path: string, signal: AbortSignal): Promise<http.IncomingMessage> {
    const session = await this.authenticated();
    const headers = { accept: "application/json", "accept-encoding": "identity" };
    const request = this.request(session, { path, headers, signal }).on("error", () => undefined);
    const [response] = (await once(request.end(), "response")) as [http.IncomingMessage];
    if (response.statusCode === 401 && session === this.session) this.renewCredentials();
    return response;
  }

  async sdkConfig(): Promise<KubeConfig> {
    return sdkConfig(this.context.cluster, await this.authenticated());
  }

  close(): void {
    for (const agent of this.agents.values()) agent.destroy();
  }

  private request(session: Session, options: http.RequestOptions & { path: string }): http.ClientRequest {
    const { protocol, hostname, port, prefix } = this.address;
    return (protocol === "http:" ? http : https).request({
      ...options,
      hostname,
      port,
      path: prefix + options.path,
      agent: session.agent,
      headers: { ...this.headers, ...session.headers, ...(options.headers as http.OutgoingHttpHeaders) },
    });
  }

  /** Reads the kubeconfig again, and forgets the token that an exec plugin gave. */
  private renewCredentials(): void {
    const context = loadKubeconfig(this.connection);
    // Someone may have switched the file to another cluster meanwhile, and this run must not follow.
    if (context.cluster.server === this.context.cluster.server) this.context = context;
    this.session = undefined;
  }

  private authenticated(): Session | Promise<Session> {
    if (this.session && Date.now() < this.session.until) return this.session;
    return (this.opening ??= this.authenticate().finally(() => (this.opening = undefined)));
  }

  private async authenticate(): Promise<Session> {
    const credentials = await credentialsOf(this.context);
    const key = JSON.stringify(credentials.tls);
    const agent = this.agents.get(key) ?? (await agentFor(this.context, credentials));
    this.agents.set(key, agent);
    return (this.session = { ...credentials, agent });
  }
}

/** Lists shrink tenfold, which pays on any network but costs both ends time on none. */
export function wantsCompression(cluster: ClusterEntry): boolean {
  const isLocal = isLoopback(new URL(cluster.server)) && !cluster["proxy-url"];
  return !isLocal && cluster["disable-compression"] !== true;
}

async function agentFor(context: KubeContext, credentials: Credentials): Promise<http.Agent> {
  const { cluster } = context;
  try {
    if (cluster["proxy-url"]) return await proxyAgent(cluster, credentials);
    if (cluster.server.startsWith("http:")) return new http.Agent({ keepAlive: true });
    const agent = new https.Agent({
      keepAlive: true,
      secureContext: createSecureContext(credentials.tls),
      rejectUnauthorized: cluster["insecure-skip-tls-verify"] !== true,
      ...(cluster["tls-server-name"] && { servername: cluster["tls-server-name"] }),
    });
    // All of its connections are alike, and Node would spell out their options twice for each request.
    return Object.assign(agent, { getName: () => "api-server" });
  } catch (error) {
    throw credentialsFailed(context, error);
  }
}
