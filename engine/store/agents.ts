import http, { type ClientRequest, type RequestOptions } from "node:http";
import https from "node:https";
import { HttpsProxyAgent } from "hpagent";
import { HttpProxyAgent } from "http-proxy-agent";
import { remember } from "../base/collections.js";
import { httpProxyFor } from "../base/proxy.js";
import type { StoreSpec } from "../spec/store.js";

export type Trust = Pick<StoreSpec, "caCert" | "insecureSkipTlsVerify">;

/** How long a connection may be silent. */
export function stallMs(): number {
  return Number(process.env.LIFEBOAT_STORE_STALL_MS) || 30_000;
}

/** An agent that heeds the proxy variables. With `timeout`, it ends a request whose connection is silent for so long. */
export function agentFor(protocol: string, { caCert, insecureSkipTlsVerify }: Trust, timeout?: number): http.Agent {
  const options = { keepAlive: true, maxSockets: 50, timeout };
  if (protocol === "http:")
    return routed(new http.Agent(options), protocol, timeout, (proxy) => new HttpProxyAgent(proxy, options));
  const secure = { ...options, ca: caCert, ...(insecureSkipTlsVerify && { rejectUnauthorized: false }) };
  return routed(new https.Agent(secure), protocol, timeout, (proxy) => new HttpsProxyAgent({ ...secure, proxy }));
}

interface Dispatcher {
  addRequest(request: ClientRequest, options: RequestOptions): void;
}

/** Chooses for each request, since a client also asks STS for its credentials, and NO_PROXY may name only one of them. */
function routed(
  agent: http.Agent,
  protocol: string,
  timeout: number | undefined,
  through: (proxy: URL) => http.Agent,
): http.Agent {
  const proxied = new Map<string, http.Agent>();
  const [direct, destroy] = [(agent as unknown as Dispatcher).addRequest.bind(agent), agent.destroy.bind(agent)];
  return Object.assign(agent, {
    addRequest(request: ClientRequest, options: RequestOptions): void {
      const silence = (): Error => Object.assign(new Error("the server fell silent"), { code: "ETIMEDOUT" });
      if (timeout) request.setTimeout(timeout, () => request.destroy(silence()));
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
