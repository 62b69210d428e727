import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { extract } from "tar-stream";
import { expect, test } from "vitest";
import { ArchiveWriter } from "../../../engine/format/archive-writer.js";
import { tarEnd, tarEntry } from "../../../engine/format/tar-entry.js";

const file = (name, json) => ({
  ref: { resource: "secrets", namespace: "shop", name },
  version: "v1",
  preferred: true,
  json,
});

test("another tar library reads back every path and content", async () => {
  const segment = fc.oneof(fc.stringMatching(/^[a-z0-9]{1,130}$/, { size: "max" }), fc.constant("größe"));
  const entry = fc.record({
    path: fc.array(segment, { minLength: 1, maxLength: 12 }).map((segments) => segments.join("/")),
    bytes: fc.constantFrom(0, 1, 511, 512, 513),
  });
  await fc.assert(
    fc.asyncProperty(fc.array(entry, { minLength: 1 }), async (entries) => {
      const files = entries.map(({ path, bytes }) => [path, randomBytes(bytes)]);
      const tar = extract();
      tar.end(Buffer.concat([...files.flatMap(([path, content]) => tarEntry(path, content, 1e9)), tarEnd]));
      const read = [];
      for await (const each of tar) {
        expect(each.header).toMatchObject({ type: "file", mode: 0o755, mtime: new Date(1e12) });
        read.push([each.header.name, await buffer(each)]);
      }
      expect(read).toEqual(files);
    }),
  );
});

test("tar lists paths of every length around the header's limits", () => {
  const paths = Array.from({ length: 1010 }, (_, index) => `${"a".repeat(index + 1)}/${"b".repeat(98 + (index % 4))}`);
  const input = Buffer.concat([...paths.flatMap((path) => tarEntry(path, Buffer.from("{}"), 1e9)), tarEnd]);
  expect(execFileSync("tar", ["-t"], { input, encoding: "utf8" }).trim().split("\n")).toEqual(paths);
});

test("objects that are added at once, small and larger than a batch, stay whole and in both copies", async () => {
  const contents = [10, 3_000_000, 700_000, 0, 700_000, 5].map((bytes) => randomBytes(bytes));
  const writer = new ArchiveWriter();
  const output = buffer(writer.output);
  await Promise.all(contents.map((json, index) => writer.add(file(`s${index}`, json))));
  await writer.finish();
  const unpacked = execFileSync("tar", ["-xzO"], { input: await output, maxBuffer: 2 ** 26 });
  expect(unpacked.equals(Buffer.concat([Buffer.from("1.1.0\n"), ...contents.flatMap((json) => [json, json])]))).toBe(
    true,
  );
});

test("adding waits for the reader, and fails when that gives up", async () => {
  const writer = new ArchiveWriter();
  let added = 0;
  const adding = (async () => {
    for (; added < 50; added++) await writer.add(file("large", randomBytes(1_000_000)));
  })();
  writer.output.once("readable", () => writer.abort(new Error("the store is full")));
  await expect(adding).rejects.toThrow("the store is full");
  expect(added).toBeLessThan(5);
});

test.each([
  ["base64 of compressed bytes", () => Buffer.from(randomBytes(300_000).toString("base64"))],
  ["text", () => Buffer.from(Array.from({ length: 9000 }, (_, line) => `setting-${line}: ${line % 7} seconds`).join())],
])("a large object of %s takes little more room than under gzip's default", async (_name, make) => {
  const json = make();
  const writer = new ArchiveWriter();
  const output = buffer(writer.output);
  await writer.add(file("large", json));
  await writer.finish();
  const archive = await output;
  expect(archive.length).toBeLessThan(1.15 * gzipSync(gunzipSync(archive)).length);
});
