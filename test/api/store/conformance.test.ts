import { ListMultipartUploadsCommand, S3Client } from "@aws-sdk/client-s3";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { forEachConcurrently } from "../../../engine/base/concurrency.js";
import { Lease } from "../../../engine/format/lease.js";
import { openStore } from "../../../engine/store/open.js";
import { readWhole } from "../../../engine/store/store.js";
import { startEmulators } from "../../support/emulators.js";
import { proxyStore, s3Refusal } from "../../support/proxy.js";
import { newS3Store, scratchFolder } from "../../support/runs.js";

const text = (content) => Buffer.from(content);
const large = randomBytes(17 << 20);
async function* inChunks(content, failure = undefined) {
  for (let at = 0; at < content.length; at += 1 << 20) yield content.subarray(at, at + (1 << 20));
  if (failure) throw failure;
}

let emulators;
beforeAll(async () => void (emulators = await startEmulators()));
afterAll(() => emulators?.stop());

const buckets = [
  ["S3", () => ({ url: newS3Store() })],
  ["Azure", () => emulators.azure()],
  ["Google Cloud", () => emulators.google()],
];

describe.each([...buckets, ["a directory", () => ({ url: join(scratchFolder(), "made", "on first use") })]])(
  "a store in %s",
  (_name, newStore) => {
    const open = () => openStore(newStore());

    test("gives back what was written, and nothing for what was not", async () => {
      const store = await open();
      await store.check(true);
      for (const key of ["a/b c+d%.json", "empty"]) await store.create(key, text(key === "empty" ? "" : "hello"));
      expect([await readWhole(store, "a/b c+d%.json"), await readWhole(store, "empty")]).toEqual([
        text("hello"),
        text(""),
      ]);
      expect(await store.info("a/b c+d%.json")).toEqual({ size: 5, ageMs: expect.any(Number) });
      expect([await store.read("absent"), await store.info("absent"), await store.info("a")]).toEqual([
        undefined,
        undefined,
        undefined,
      ]);
    });

    test("streams content of several parts", async () => {
      const store = await open();
      for (const content of [large, large.subarray(0, 16 << 20)]) {
        await store.create(`of-${content.length}`, inChunks(content));
        expect((await readWhole(store, `of-${content.length}`)).equals(content)).toBe(true);
      }
    });

    test("lets one of several rivals write a key, and keeps that one's content", async () => {
      const store = await open();
      for (const size of [10, 9 << 20]) {
        const contents = [1, 2, 3].map((fill) => Buffer.alloc(size, fill));
        const outcomes = await Promise.all(
          contents.map((content) =>
            store.create(`of-${size}`, inChunks(content)).then(
              () => "written",
              (error) => error.problem.code,
            ),
          ),
        );
        expect(outcomes.toSorted()).toEqual(["key-exists", "key-exists", "written"]);
        expect((await readWhole(store, `of-${size}`)).equals(contents[outcomes.indexOf("written")])).toBe(true);
      }
    });

    test("lists a key with another stamp once it is overwritten", async () => {
      const store = await open();
      await store.create("key", text("first"));
      const [before] = await store.list("");
      expect(await store.list("")).toEqual([{ key: "key", size: 5, writtenAt: expect.any(Date), stamp: before.stamp }]);
      await store.overwrite("key", text("other!"));
      expect((await store.list(""))[0].stamp).not.toBe(before.stamp);
    });

    test("writes a key once, small or large, unless told to overwrite", async () => {
      const store = await open();
      await store.create("key", text("first"));
      for (const content of [text("second"), inChunks(large)])
        await expect(store.create("key", content)).rejects.toMatchObject({ problem: { code: "key-exists" } });
      expect(await readWhole(store, "key")).toEqual(text("first"));
      await store.overwrite("key", text("third"));
      expect(await readWhole(store, "key")).toEqual(text("third"));
    });

    test("leaves nothing of a stream that fails", async () => {
      const store = await open();
      await expect(store.create("folder/broken", inChunks(large, new Error("source failed")))).rejects.toThrow(
        "source failed",
      );
      expect([await store.keys(""), await store.folders("")]).toEqual([[], []]);
    });

    test("lists keys and folders, and forgets a folder with its last key", async () => {
      const store = await open();
      for (const key of ["backups/a/one", "backups/a/deep/two", "backups/ab/three", "loose"])
        await store.create(key, text("x"));
      expect(await store.keys("backups/a/")).toEqual(["backups/a/deep/two", "backups/a/one"]);
      expect([await store.folders(""), await store.folders("backups/"), await store.folders("absent/")]).toEqual([
        ["backups"],
        ["a", "ab"],
        [],
      ]);
      for (const key of ["backups/ab/three", "backups/ab/three"]) await store.delete(key);
      expect(await store.folders("backups/")).toEqual(["a"]);
    });

    test("lists more keys than fit a page", async () => {
      const store = await open();
      const keys = Array.from({ length: 1003 }, (_, index) => `many/${String(index).padStart(4, "0")}`);
      await forEachConcurrently(keys, 16, (key) => store.create(key, text("")));
      expect(await store.keys("many/")).toEqual(keys);
    });

    test("gives a lease to one of several rivals, and to another once it is released", async () => {
      const store = await open();
      const leases = (await Promise.all([1, 2, 3].map(() => Lease.acquire(store, "backups/x")))).filter(Boolean);
      const held = await Promise.all(leases.map((lease) => lease.isHeld()));
      expect(held.filter(Boolean)).toHaveLength(1);
      for (const lease of leases) await lease.release();
      await (await Lease.acquire(store, "backups/x")).release();
      expect(await store.keys("")).toEqual([]);
    });
  },
);

describe.each(buckets)("a bucket in %s", (_name, newStore) => {
  async function through(intercept, signal = undefined) {
    const spec = newStore();
    const proxy = await proxyStore(spec.url, intercept);
    onTestFinished(proxy.stop);
    return openStore({ ...spec, url: proxy.store }, signal);
  }
  const failsWith = (code) => ({ problem: { code } });

  test("gives a URL that reads one key without credentials", async () => {
    const store = await openStore(newStore());
    await store.create("a/b c+d", text("hello"));
    const read = async (key) => fetch(await store.signedUrl(key, { lifetimeSeconds: 600 }));
    expect([await (await read("a/b c+d")).text(), (await read("absent")).status]).toEqual(["hello", 404]);
  });

  test("that does not exist is said to be missing", async () => {
    const spec = newStore();
    const store = await openStore({ ...spec, url: spec.url.replace("//lifeboat/", "//absent/") });
    await expect(store.check(true)).rejects.toMatchObject(failsWith("store-missing"));
    await expect(store.create("key", text("x"))).rejects.toMatchObject(failsWith("store-missing"));
  });

  test("whose endpoint answers with a web page, or with nothing, is not taken for empty", async () => {
    for (const body of ["<html><body>Sign in</body></html>", ""]) {
      const store = await through(() => ({ status: 200, headers: { "content-type": "text/html" }, body }));
      await expect(store.keys("")).rejects.toMatchObject(failsWith("store-failed"));
    }
  });

  test("outlasts an outage, a lost answer, and downloads that break off or fall silent", async () => {
    vi.stubEnv("LIFEBOAT_STORE_STALL_MS", "4000");
    onTestFinished(() => void vi.unstubAllEnvs());
    const faults = ["busy", "reset", "busy", "lost", "pass", "busy", "cut", "silent"];
    const store = await through(async ({ method, path, forward, response }) => {
      const isDownload = method === "GET" && path.endsWith("large");
      const fault = ["cut", "silent"].includes(faults[0]) && !isDownload ? "pass" : faults.shift();
      if (fault === "busy") return { status: 503, headers: {} };
      if (!fault || fault === "pass") return undefined;
      const answer = fault === "reset" ? undefined : await forward();
      if (!isDownload) response.destroy();
      else
        response
          .writeHead(answer.status, answer.headers)
          .write(answer.body.subarray(0, 1 << 20), () => fault === "cut" && response.destroy());
      return "handled";
    });
    await store.create("small", text("once"));
    await store.create("large", inChunks(large));
    expect((await readWhole(store, "large")).equals(large)).toBe(true);
    expect([faults, await readWhole(store, "small")]).toEqual([[], text("once")]);
  });

  test("stops waiting when its run is cancelled, and can still clean up", async () => {
    const controller = new AbortController();
    const store = await through(
      () => (controller.signal.aborted ? undefined : (controller.abort(new Error("cancelled")), "handled")),
      controller.signal,
    );
    await expect(store.create("key", text("x"))).rejects.toThrow("cancelled");
    expect(await store.forCleanup().keys("")).toEqual([]);
  });
});

describe("an S3-compatible server", () => {
  async function through(intercept, work) {
    const proxy = await proxyStore(newS3Store(), intercept);
    await work(await openStore({ url: proxy.store }), proxy).finally(proxy.stop);
  }

  test("that refuses checksum headers and aws-chunked takes small and large archives", () =>
    through(
      ({ headers }) =>
        /x-amz-(sdk-)?checksum|aws-chunked|STREAMING-/.test(JSON.stringify(headers))
          ? s3Refusal(501, "NotImplemented")
          : undefined,
      async (store) => {
        for (const content of [large.subarray(0, 6 << 20), large]) {
          await store.create(`of-${content.length}`, inChunks(content));
          expect((await readWhole(store, `of-${content.length}`)).equals(content)).toBe(true);
        }
      },
    ));

  test("that throttles, fails a part, loses an answer and breaks off a download is tried again", () => {
    const faults = new Set(["throttle", "part", "lost", "cut"]);
    const intercept = async ({ method, query, forward, response }) => {
      if (faults.delete("throttle")) return s3Refusal(503, "SlowDown");
      if (query.get("partNumber") === "2" && faults.delete("part")) return s3Refusal(500, "InternalError");
      if (method === "POST" && query.has("uploadId") && faults.delete("lost"))
        return (await forward(), response.destroy(), "handled");
      if (method !== "GET" || !faults.delete("cut")) return undefined;
      const { headers, body } = await forward();
      response.writeHead(200, headers).write(body.subarray(0, 1 << 20), () => response.destroy());
      return "handled";
    };
    return through(intercept, async (store) => {
      await store.create("large", inChunks(large));
      expect((await readWhole(store, "large")).equals(large)).toBe(true);
      expect([...faults]).toEqual([]);
    });
  });

  test("that refuses a part for good is left with no open upload", () =>
    through(
      ({ query }) => (query.get("partNumber") === "2" ? s3Refusal(403, "AccessDenied") : undefined),
      async (store, proxy) => {
        await expect(store.create("large", inChunks(large))).rejects.toMatchObject({
          problem: { code: "store-denied" },
        });
        const url = new URL(proxy.store);
        const client = new S3Client({ endpoint: proxy.url, forcePathStyle: true });
        expect(
          (await client.send(new ListMultipartUploadsCommand({ Bucket: url.hostname, Prefix: url.pathname.slice(1) })))
            .Uploads ?? [],
        ).toEqual([]);
      },
    ));
});
