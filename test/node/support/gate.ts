import { once } from "node:events";
import { connect, createServer } from "node:net";
import { proxyStore } from "../../support/proxy.js";

/** A proxy before the store that movers can reach too. `intercept` also learns whether kopia is asking. */
export async function proxyForMovers(store, intercept) {
  const proxy = await proxyStore(store, (request) =>
    intercept({ ...request, byKopia: /minio-go/.test(request.headers["user-agent"]) }),
  );
  const relay = createServer((socket) => {
    const onward = connect(new URL(proxy.url).port, "127.0.0.1");
    for (const [from, to] of [
      [socket, onward],
      [onward, socket],
    ])
      from.on("error", () => to.destroy()).pipe(to);
  });
  const url = new URL(store);
  const endpoint = new URL(url.searchParams.get("endpoint"));
  await once(relay.listen(0, endpoint.hostname), "listening");
  endpoint.port = relay.address().port;
  url.searchParams.set("endpoint", endpoint.origin);
  return { store: url.href, stop: () => (proxy.stop(), relay.close()) };
}

/** Holds the requests of movers that `holds` chooses, so that a test can act at that point of a copy. */
export async function gatedStore(store, holds) {
  let reach, open;
  const [reached, opened] = [new Promise((resolve) => (reach = resolve)), new Promise((resolve) => (open = resolve))];
  const proxy = await proxyForMovers(store, async (request) => {
    if (request.byKopia && holds(request)) await (reach(), opened);
  });
  /** `running` is the run that should get there. */
  const reachedBy = (running) =>
    Promise.race([
      reached,
      running.then((result) => Promise.reject(new Error(`it ended first: ${JSON.stringify(result)}`))),
    ]);
  return { ...proxy, reachedBy, open };
}

/** Kopia keeps the bytes of files in blobs whose names start so. */
export const isFileData = ({ path }) => /\/p[0-9a-f]{32}/.test(path);
