import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";

export interface CountingProxy {
  /** The same URL, through the proxy. */
  url: string;
  /** The requests are those of plain HTTP. */
  counts: { requests: number; bytesAnswered: number };
  stop(): void;
}

/** Passes bytes to a server on loopback and back, and counts them. */
export async function startCountingProxy(upstreamUrl: string): Promise<CountingProxy> {
  const url = new URL(upstreamUrl);
  const port = Number(url.port);
  const counts = { requests: 0, bytesAnswered: 0 };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: "127.0.0.1", port, noDelay: true });
    client.on("data", (chunk) => (counts.requests += chunk.toString("latin1").split(" HTTP/1.1\r\n").length - 1));
    upstream.on("data", (chunk) => (counts.bytesAnswered += chunk.length));
    client.on("error", () => upstream.destroy()).pipe(upstream);
    upstream.on("error", () => client.destroy()).pipe(client);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  url.port = String((server.address() as AddressInfo).port);
  return { url: url.origin, counts, stop: () => void server.close() };
}
