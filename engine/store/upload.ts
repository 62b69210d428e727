import { createHash, getFips } from "node:crypto";
import { addAbortSignal, Readable } from "node:stream";
import type { Content } from "./store.js";

// S3 takes 10,000 parts, so 78 GiB, and Azure 50,000. Google, and some servers, need all but the last to be of one size.
export const partBytes = 8 << 20;

/** Hands the parts to `send`, one after the other. None is still on its way when this ends. */
export type SendEach = (send: (part: Buffer) => Promise<void>) => Promise<void>;

/** The two ways in which a service takes an object. */
export interface PartWriter {
  whole(content: Buffer): Promise<void>;
  inParts(sendEach: SendEach): Promise<void>;
}

/** Writes an object of any size through two buffers. */
export async function upload(writer: PartWriter, content: Content, signal?: AbortSignal): Promise<void> {
  if (Buffer.isBuffer(content) && content.length <= partBytes) return writer.whole(content);
  const source = Readable.from(content, { highWaterMark: 1 }).on("error", () => undefined);
  if (signal) addAbortSignal(signal, source);
  try {
    const parts = partsOf(source);
    const first = (await parts.next()).value ?? Buffer.alloc(0);
    if (first.length < partBytes) return await writer.whole(first);
    await writer.inParts(async (send) => {
      for (let part: Buffer | undefined = first; part;) {
        const sending = send(part);
        // A part that is still on its way would outlast the upload's abort.
        [, { value: part }] = await Promise.all([sending, parts.next()]).finally(() => sending.catch(() => undefined));
      }
    });
  } finally {
    source.destroy();
  }
}

/** A part's memory is used again for the next but one. */
async function* partsOf(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer, undefined> {
  let [part, spare] = [Buffer.allocUnsafe(partBytes), undefined as Buffer<ArrayBuffer> | undefined];
  let filled = 0;
  for await (const chunk of source) {
    for (let taken = 0; taken < chunk.length;) {
      const piece = chunk.subarray(taken, taken + partBytes - filled);
      part.set(piece, filled);
      taken += piece.length;
      filled += piece.length;
      if (filled < partBytes) continue;
      yield part;
      [part, spare, filled] = [spare ?? Buffer.allocUnsafe(partBytes), part, 0];
    }
  }
  if (filled > 0) yield part.subarray(0, filled);
}

/** The checksum that every service knows. FIPS forbids it. */
export function md5Of(content: Buffer): Buffer | undefined {
  return getFips() ? undefined : createHash("md5").update(content).digest();
}
