// Inflates an archive. Slow members that state their length are inflated side by side, and a repeated one only once.
import { pipeline, Readable } from "node:stream";
import { promisify } from "node:util";
import { createGunzip, gunzip, gunzipSync } from "node:zlib";
import { headerBytes, statedLength } from "./gzip-member.js";

/** A larger member streams, with all that follows it, so a stated length cannot fill the memory. */
const mostMemberBytes = 8 << 20;
const aheadBytes = 4 << 20;
const chunkBytes = 256 << 10;
// A trip to another thread costs more than inflating this much.
const tinyBytes = 4 << 10;

interface Member {
  stored: Buffer;
  size: number;
  content: Promise<Buffer>;
}

/** It always reads `source` to its end, where a stored file's sum is checked. */
export async function* inflated(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const input = new Lookahead(source[Symbol.asyncIterator]());
  const ahead: Member[] = [];
  let bytesAhead = 0;
  let previous: Member | undefined;
  try {
    for (let stored = await peekMember(input); stored; stored = await peekMember(input)) {
      if (isBetterStreamed(stored)) {
        for (const { content } of ahead.splice(0)) yield await content;
        bytesAhead = 0;
        yield* streamed(membersToStream(input));
        continue;
      }
      input.skip(stored.length);
      // Between the two copies of a large object lies only a tar header.
      const member = previous?.stored.equals(stored) ? previous : inflate(stored);
      if (member.size > tinyBytes) previous = member;
      ahead.push(member);
      bytesAhead += Math.max(member.size, stored.length, tinyBytes);
      while (bytesAhead > aheadBytes) {
        const first = ahead.shift() as Member;
        bytesAhead -= Math.max(first.size, first.stored.length, tinyBytes);
        yield await first.content;
      }
    }
    for (const { content } of ahead) yield await content;
    if (input.hasBegun && (await input.peek(1)).length === 0) return;
    yield* streamed(input.rest());
  } finally {
    await input.close();
  }
}

/** What shrank well inflates quickly, and holds many objects. Whole, it would outlive the young heap and pile up. */
function isBetterStreamed(stored: Buffer): boolean {
  return sizeOf(stored) > Math.max(chunkBytes, 2 * stored.length);
}

/** Neighbours share a stream, since each stream keeps its buffers until a full collection. */
async function* membersToStream(input: Lookahead): AsyncGenerator<Buffer> {
  for (let stored = await peekMember(input); stored && isBetterStreamed(stored); stored = await peekMember(input)) {
    input.skip(stored.length);
    yield stored;
  }
}

function streamed(stored: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  return pipeline(Readable.from(stored), createGunzip({ chunkSize: chunkBytes }), () => undefined);
}

async function peekMember(input: Lookahead): Promise<Buffer | undefined> {
  const length = statedLength(await input.peek(headerBytes)) ?? 0;
  if (length <= headerBytes || length > mostMemberBytes) return undefined;
  const stored = await input.peek(length);
  return stored.length < length || sizeOf(stored) > mostMemberBytes ? undefined : stored;
}

/** A member ends with the size of its content. */
function sizeOf(stored: Buffer): number {
  return stored.readUInt32LE(stored.length - 4);
}

function inflate(stored: Buffer): Member {
  const size = sizeOf(stored);
  // With room to spare, zlib finds the end in its first trip.
  const options = { chunkSize: size + 64, maxOutputLength: size + 1 };
  const content = size <= tinyBytes ? Promise.resolve(gunzipSync(stored, options)) : promisify(gunzip)(stored, options);
  // A failure reaches whoever awaits it in its turn.
  content.catch(() => undefined);
  return { stored, size, content };
}

class Lookahead {
  hasBegun = false;
  private chunks: Buffer[] = [];
  private held = 0;

  constructor(private readonly source: AsyncIterator<Buffer>) {}

  /** Fewer bytes only at the end. */
  async peek(length: number): Promise<Buffer> {
    while (this.held < length) {
      const next = await this.source.next();
      if (next.done) break;
      this.chunks.push(next.value);
      this.held += next.value.length;
    }
    if ((this.chunks[0]?.length ?? 0) < length) this.chunks = [Buffer.concat(this.chunks)];
    return (this.chunks[0] as Buffer).subarray(0, length);
  }

  /** What was just peeked at. */
  skip(length: number): void {
    this.hasBegun = true;
    this.chunks[0] = (this.chunks[0] as Buffer).subarray(length);
    this.held -= length;
  }

  async *rest(): AsyncGenerator<Buffer> {
    yield* this.chunks.splice(0);
    for (let next = await this.source.next(); !next.done; next = await this.source.next()) yield next.value;
  }

  async close(): Promise<void> {
    await this.source.return?.();
  }
}
