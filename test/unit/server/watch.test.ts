import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { Cluster } from "../../../engine/kube/cluster.js";
import { kinds } from "../../../engine/server/api/resources.js";
import { Mirror } from "../../../engine/server/runtime/mirror.js";
import { watchChanges } from "../../../engine/server/runtime/watch.js";

const object = (name, version, uid = name) => ({ metadata: { name, uid, resourceVersion: String(version) } });
const soon = (probe) => expect.poll(probe, { timeout: 30_000 });
const versionsIn = async (mirror) =>
  (await mirror.all()).map(({ metadata }) => `${metadata.name}@${metadata.resourceVersion}`);

async function watching(world) {
  const seen = { watches: [], lists: 0, events: [] };
  const server = createServer((request, response) => {
    const query = new URL(request.url, "http://api").searchParams;
    if (query.has("watch")) {
      seen.watches.push({ from: query.get("resourceVersion"), response, at: performance.now() });
      return void (world.refusal ? response.writeHead(world.refusal).end() : response.writeHead(200).flushHeaders());
    }
    if (Number(query.get("limit")) > 1) seen.lists++;
    response.end(JSON.stringify({ metadata: { resourceVersion: String(world.version) }, items: world.items }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const kubeconfig = {
    clusters: [
      { name: "c", cluster: { server: `http://127.0.0.1:${server.address().port}`, "insecure-skip-tls-verify": true } },
    ],
    contexts: [{ name: "c", context: { cluster: "c" } }],
    "current-context": "c",
  };
  const [stop, mirror, cluster] = [new AbortController(), new Mirror(), await Cluster.connect({ kubeconfig })];
  const host = { cluster, settings: { namespace: "a" }, signal: stop.signal, emit: (event) => seen.events.push(event) };
  const ended = watchChanges(host, kinds.backups, () => undefined, mirror);
  onTestFinished(async () => {
    stop.abort();
    await ended;
    server.close().closeAllConnections();
  });
  await soon(() => seen.watches.length).toBeGreaterThan(0);
  const end = (...events) => seen.watches.at(-1).response.end(events.map((one) => `${JSON.stringify(one)}\n`).join(""));
  return { seen, mirror, end };
}

test("a watch goes on where it ended, and lists again only when its version has expired or lies in the future", async () => {
  const world = { version: 5, items: [object("a", 4), object("b", 5)] };
  const { seen, mirror, end } = await watching(world);
  world.version = 9;
  end(
    { type: "DELETED", object: object("a", 6) },
    { type: "ADDED", object: object("c", 7) },
    { type: "BOOKMARK", object: object("", 9) },
  );
  await soon(() => seen.watches.map(({ from }) => from)).toEqual(["5", "9"]);
  expect([await versionsIn(mirror), seen.lists]).toEqual([["b@5", "c@7"], 1]);

  Object.assign(world, { version: 20, items: [object("d", 20)] });
  end({ type: "ERROR", object: { code: 410, message: "too old" } });
  await soon(() => seen.watches.at(-1).from).toBe("20");
  expect(await versionsIn(mirror)).toEqual(["d@20"]);

  Object.assign(world, { version: 3, items: [object("d", 2)] });
  end();
  await soon(() => seen.watches.at(-1).from).toBe("3");
  expect([await versionsIn(mirror), seen.events]).toEqual([["d@2"], []]);
});

test("a watch that fails says so, and pauses before it tries again", async () => {
  const { seen } = await watching({ version: 1, items: [], refusal: 403 });
  await soon(() => seen.watches.length).toBeGreaterThan(2);
  expect(seen.events[0]).toMatchObject({
    type: "warning",
    problem: { code: "watch-failed", message: expect.stringContaining("403") },
  });
  expect(seen.watches[2].at - seen.watches[1].at).toBeGreaterThan(1500);
});

test("a mirror never falls behind the server's own writes", async () => {
  const mirror = new Mirror();
  await mirror.refill(async () => [object("a", 1), object("b", 2)]);
  mirror.put(object("a", 5));
  mirror.remove(object("b", 2), true);
  for (const late of [object("a", 3), object("b", 4)]) mirror.put(late);
  expect(await versionsIn(mirror)).toEqual(["a@5"]);

  await mirror.refill(async () => (mirror.put(object("a", 7)), [object("a", 5), object("b", 4)]));
  expect(await versionsIn(mirror)).toEqual(["a@7"]);
  mirror.put(object("b", 9, "namesake"));
  mirror.remove(object("b", 6), false);
  expect(await versionsIn(mirror)).toEqual(["a@7", "b@9"]);
});
