import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { gzipBatch } from "../../../engine/format/gzip-member.js";
import { inflated } from "../../../engine/format/inflate.js";

const marked = async (content) => Buffer.concat(await gzipBatch(content));
const inflate = (stored, size = 65_536) => buffer(inflated(chunksOf(stored, size)));

async function* chunksOf(stored, size) {
  for (let at = 0; at < stored.length; at += size) yield stored.subarray(at, at + size);
}

test("members with and without a length, repeated or not, come out in order however they arrive", async () => {
  const sizes = [0, 1, 4097, 4097, 90_000, 90_000, 3_000_000];
  const contents = [...sizes.map((size) => randomBytes(size)), Buffer.alloc(1 << 20, "ab"), Buffer.alloc(9 << 20)];
  const members = await Promise.all(contents.map(async (content) => [await marked(content), gzipSync(content)]));
  const choice = fc.tuple(fc.nat(contents.length - 1), fc.constantFrom(0, 0, 0, 0, 0, 1));
  const isWhole = async (chosen, size) => {
    const got = await inflate(Buffer.concat(chosen.map(([index, way]) => members[index][way])), size);
    return got.equals(Buffer.concat(chosen.map(([index]) => contents[index])));
  };
  const arrival = fc.constantFrom(1021, 65_536, 2 ** 30);
  await fc.assert(fc.asyncProperty(fc.array(choice, { minLength: 1 }), arrival, isWhole), { seed: 1, numRuns: 40 });
});

test.each([100, 100_000])("no cut or changed byte in a member of %i bytes passes for other content", async (size) => {
  const content = randomBytes(size);
  const member = await marked(content);
  const places = [...Array(60).keys(), ...Array.from({ length: 12 }, (_, index) => member.length - 1 - index)];
  for (const at of places) {
    await expect(inflate(member.subarray(0, at)), `cut at ${at}`).rejects.toThrow();
    const changed = Buffer.from(member);
    changed[at] ^= 0x10;
    const got = await inflate(changed).catch(() => content);
    expect(got.equals(content), `changed at ${at}`).toBe(true);
  }
});

test("a batch of small objects comes out in pieces, and fails if its sum is wrong", async () => {
  const member = await marked(Buffer.alloc(1 << 20, "small objects"));
  const sizes = [];
  for await (const piece of inflated(chunksOf(member, 65_536))) sizes.push(piece.length);
  expect(Math.max(...sizes)).toBeLessThan(1 << 20);
  member[member.length - 5] ^= 0x10;
  await expect(inflate(member)).rejects.toThrow("incorrect data check");
});

test("a member that understates its content is not inflated whole", async () => {
  const member = await marked(Buffer.alloc(64 << 20));
  member.writeUInt32LE(5000, member.length - 4);
  await expect(inflate(member)).rejects.toMatchObject({ code: "ERR_BUFFER_TOO_LARGE" });
});

test.each([marked, gzipSync])("a source that fails at its very end fails the whole", async (compress) => {
  async function* source(content) {
    yield await compress(content);
    yield await compress(content);
    throw new Error("its sum is wrong");
  }
  for (const content of [randomBytes(10_000), Buffer.alloc(1 << 20, "small objects")])
    await expect(buffer(inflated(source(content)))).rejects.toThrow("its sum is wrong");
});

test("no changed byte in the header of a batch among others passes for other content", async () => {
  const contents = ["first", "second", "third"].map((word) => Buffer.alloc(1 << 20, word));
  const members = await Promise.all(contents.map(marked));
  const whole = Buffer.concat(contents);
  for (let at = 0; at < 24; at++) {
    const changed = Buffer.concat(members);
    changed[members[0].length + at] ^= 0x10;
    const got = await inflate(changed).catch(() => whole);
    expect(got.equals(whole), `changed at ${at}`).toBe(true);
  }
});
