import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";

/**
 * Stands on loopback between the engine and one of the lab's servers, and records each request. `intercept` gets
 * `{ method, path, query, headers, body, forward, response }`; it returns nothing to let a request pass, an answer
 * `{ status, headers, body }` to give that instead, or "handled" if it has dealt with `response` itself.
 */
export async function startProxy(upstream, intercept = () => undefined, tls = {}) {
  const requests = [];
  const agent = new (upstream.startsWith("https") ? https : http).Agent({ keepAlive: true, ...tls });
  const server = http.createServer(async (incoming, response) => {
    try {
      const url = new URL(incoming.url, upstream);
      const request = {
        method: incoming.method,
        path: url.pathname,
        query: url.searchParams,
        headers: incoming.headers,
        body: await buffer(incoming),
      };
      requests.push(request);
      const send = async () => {
        const outgoing = (url.protocol === "https:" ? https : http).request(upstream, {
          path: incoming.url,
          method: request.method,
          headers: request.headers,
          agent,
          servername: "",
        });
        return (await once(outgoing.end(request.body), "response"))[0];
      };
      // A watch has no end to wait for: it is streamed, and to whoever intercepts it, it is empty.
      const isWatch = url.searchParams.has("watch");
      const forward = async () => {
        const answer = await send();
        const body = isWatch ? (answer.destroy(), Buffer.alloc(0)) : await buffer(answer);
        return { status: answer.statusCode, headers: answer.headers, body };
      };
      const answer = (await intercept({ ...request, forward, response })) ?? (isWatch ? undefined : await forward());
      if (answer === undefined) {
        const watch = await send();
        response.writeHead(watch.statusCode, watch.headers).flushHeaders();
        await pipeline(watch, response);
      } else if (answer !== "handled") response.writeHead(answer.status, answer.headers).end(answer.body);
    } catch {
      response.destroy();
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => {
    server.close().closeAllConnections();
    agent.destroy();
  };
  return { url: `http://127.0.0.1:${server.address().port}`, requests, stop };
}

/** A proxy before an API server, with a kubeconfig that leads through it. */
export async function proxyCluster(intercept, kubeconfigPath = process.env.KUBECONFIG) {
  const kubeconfig = JSON.parse(readFileSync(kubeconfigPath, "utf8"));
  const { server, "certificate-authority-data": ca } = kubeconfig.clusters[0].cluster;
  const proxy = await startProxy(server, intercept, { ca: Buffer.from(ca, "base64") });
  kubeconfig.clusters[0].cluster = { server: proxy.url, "insecure-skip-tls-verify": true };
  return {
    ...proxy,
    kubeconfig,
    writes: () => proxy.requests.filter(({ method, query }) => method !== "GET" && !query.has("dryRun")),
  };
}

/** A proxy before the S3 server, with the URL of the same store through it. */
export async function proxyStore(storeUrl, intercept) {
  const url = new URL(storeUrl);
  const proxy = await startProxy(url.searchParams.get("endpoint"), intercept);
  url.searchParams.set("endpoint", proxy.url);
  return { ...proxy, store: url.href };
}

export const kubeRefusal = (status, message, headers = {}) => ({
  status,
  headers: { "content-type": "application/json", ...headers },
  body: JSON.stringify({ kind: "Status", status: "Failure", code: status, message }),
});

export const s3Refusal = (status, code, message = code) => ({
  status,
  headers: { "content-type": "application/xml" },
  body: `<?xml version="1.0"?><Error><Code>${code}</Code><Message>${message}</Message></Error>`,
});
