import http, { type ClientRequest, type RequestOptions } from "node:http";
import https from "node:https";
import { HttpsProxyAgent } from "hpagent";
import { HttpProxyAgent } from "http-proxy-agent";
import { remember } from "../base/collections.js";
import { httpProxyFor } from "../base/proxy.js";

type Tls = Pick<https.AgentOptions, "ca" | "rejectUnauthorized">;

export interface AwsTransport {
  connectionTimeout: number;
  socketTimeout: number;
  httpAgent: http.Agent;
  httpsAgent: https.Agent;
}

/** The `requestHandler` of every AWS client. Left to itself, the SDK knows no proxy, and may wait for ever in silence. */
export function awsTransport(tls: Tls = {}): AwsTransport {
  const options = { keepAlive: true, maxSockets: 50 };
  return {
    connectionTimeout: 10_000,
    socketTimeout: Number(process.env.LIFEBOAT_STORE_STALL_MS) || 30_000,
    httpAgent: routed(new http.Agent(options), "http:", (proxy) => new HttpProxyAgent(proxy, options)),
    httpsAgent: routed(
      new https.Agent({ ...options, ...tls }),
      "https:",
      (proxy) => new HttpsProxyAgent({ ...options, ...tls, proxy }),
    ),
  };
}

interface Dispatcher {
  addRequest(request: ClientRequest, options: RequestOptions): void;
}

/** Chooses for each request, since a client also asks STS for its credentials, and NO_PROXY may name only one of them. */
function routed<A extends http.Agent>(agent: A, protocol: string, through: (proxy: URL) => http.Agent): A {
  const proxied = new Map<string, http.Agent>();
  const [direct, destroy] = [(agent as unknown as Dispatcher).addRequest.bind(agent), agent.destroy.bind(agent)];
  return Object.assign(agent, {
    addRequest(request: ClientRequest, options: RequestOptions): void {
      const host = options.host?.includes(":") ? `[${options.host}]` : options.host;
      const proxy = httpProxyFor(new URL(`${protocol}//${host}:${options.port}`));
      if (!proxy) return direct(request, options);
      (remember(proxied, proxy.href, () => through(proxy)) as unknown as Dispatcher).addRequest(request, options);
    },
    destroy(): void {
      for (const each of proxied.values()) each.destroy();
      destroy();
    },
  });
}
