// A gzip file may be several members in a row, so its pieces can be compressed side by side, each in its own way.
import { promisify } from "node:util";
import { constants, deflateRawSync, gzip, gzipSync, type ZlibOptions } from "node:zlib";

// Up to level 3 zlib shrinks nothing more than about 230 times, which keeps within `limits.expansion`.
const withMatches: ZlibOptions = { level: 2 };
// Three times as quick on base64 of compressed bytes, as in Helm's releases, where there are no matches to find.
const withoutMatches: ZlibOptions = { strategy: constants.Z_HUFFMAN_ONLY };
const sampleBytes = 4 << 10;
// A trip to another thread costs more than compressing this much.
const tinyBytes = 4 << 10;

const plainHeaderBytes = 10;
/** A gzip header with one extra field, `LB`, whose four bytes follow: the length of the whole member. */
const opening = Buffer.from([0x1f, 0x8b, 8, 4, 0, 0, 0, 0, 0, 255, 8, 0, 0x4c, 0x42, 4, 0]);
export const headerBytes: number = opening.length + 4;

/** For tar's headers and small objects, which always have much in common. */
export function gzipBatch(content: Buffer): Promise<Buffer[]> {
  return content.length <= tinyBytes
    ? Promise.resolve(withLength(gzipSync(content, withMatches)))
    : gzipInOneTrip(content, withMatches);
}

export function gzipObject(content: Buffer): Promise<Buffer[]> {
  return gzipInOneTrip(
    content,
    content.length >= 16 * sampleBytes && !hasMatches(content) ? withoutMatches : withMatches,
  );
}

async function gzipInOneTrip(content: Buffer, way: ZlibOptions): Promise<Buffer[]> {
  return withLength(await promisify(gzip)(content, { ...way, chunkSize: content.length }));
}

/** In two parts, which spares a copy. */
function withLength(member: Buffer): Buffer[] {
  const [header, rest] = [Buffer.concat([opening], headerBytes), member.subarray(plainHeaderBytes)];
  header.writeUInt32LE(headerBytes + rest.length, opening.length);
  return [header, rest];
}

/** The length of the member that starts with `header`, if it states one. */
export function statedLength(header: Buffer): number | undefined {
  const isMarked = header.length >= headerBytes && header.subarray(0, opening.length).equals(opening);
  return isMarked ? header.readUInt32LE(opening.length) : undefined;
}

function hasMatches(content: Buffer): boolean {
  const starts = [1, 3, 5].map((sixth) => Math.floor((content.length * sixth) / 6));
  const sample = Buffer.concat(starts.map((start) => content.subarray(start, start + sampleBytes)));
  return deflateRawSync(sample, withMatches).length < 0.97 * deflateRawSync(sample, withoutMatches).length;
}
