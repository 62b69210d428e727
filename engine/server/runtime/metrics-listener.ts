import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { Registry } from "prom-client";
import { LifeboatError, messageOf } from "../../base/problem.js";

/** Serves `/metrics` and `/healthz`, and returns the function that stops it. */
export async function listenForScrapes(address: string, registry: Registry): Promise<() => void> {
  const server = createServer((request, response) => {
    answer(request.url?.split("?")[0], response, registry).catch(() => response.destroy());
  });
  const colon = address.lastIndexOf(":");
  const host = address.slice(0, colon).replace(/^\[|\]$/g, "") || undefined;
  try {
    await once(server.listen(Number(address.slice(colon + 1)), host), "listening");
  } catch (error) {
    const remedy = "Choose another in `metricsAddress` (--metrics-address).";
    throw new LifeboatError({
      code: "listen-failed",
      message: `cannot listen on ${address}: ${messageOf(error)}`,
      remedy,
    });
  }
  return () => server.close().closeAllConnections();
}

async function answer(path: string | undefined, response: ServerResponse, registry: Registry): Promise<void> {
  if (path === "/metrics") response.setHeader("content-type", registry.contentType).end(await registry.metrics());
  else if (path === "/healthz") response.end("ok\n");
  else response.writeHead(404).end();
}
