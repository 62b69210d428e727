import { Readable } from "node:stream";
import { createGzip } from "node:zlib";
import { pack } from "tar-stream";
import type { ItemRef } from "../spec/object.js";
import { LifeboatError } from "../spec/problem.js";
import { itemPath } from "./archive-path.js";
import { limits } from "./limits.js";

export const veleroFormatVersion = "1.1.0";
const batchBytes = 256 << 10;

/** One version of one object, ready to be stored. */
export interface ItemFile {
  ref: ItemRef;
  version: string;
  preferred: boolean;
  json: Buffer;
}

/** Streams Velero's tarball. `add` waits while the reader of `output` is behind. */
export class ArchiveWriter {
  readonly output: Readable;
  private readonly tar = pack();
  private readonly mtime = new Date();
  private entries = 0;
  private bytes = 0;

  constructor() {
    // Up to level 3 zlib shrinks nothing more than about 230 times, which keeps within `limits.expansion`.
    const gzip = createGzip({ level: 3, chunkSize: batchBytes });
    const batches = Readable.from(inBatches(this.tar as AsyncIterable<Buffer>), { objectMode: false });
    batches.on("error", (error) => gzip.destroy(error)).pipe(gzip);
    // Errors reach the caller through `add` and through whoever reads `output`.
    this.tar.on("error", () => undefined);
    this.output = gzip.on("error", () => undefined);
    this.entry("metadata/version", Buffer.from(`${veleroFormatVersion}\n`)).catch(() => undefined);
  }

  async add({ ref, version, preferred, json }: ItemFile): Promise<void> {
    const paths = [...(preferred ? [itemPath({ ref, preferred })] : []), itemPath({ ref, version, preferred })];
    await Promise.all(paths.map((path) => this.entry(path, json)));
  }

  finish(): void {
    this.tar.finalize();
  }

  abort(reason: Error): void {
    this.tar.destroy(reason);
    this.output.destroy(reason);
  }

  private entry(name: string, content: Buffer): Promise<void> {
    // Counts headers and padding generously, so that the reader never counts more.
    this.bytes += content.length + 2560;
    return new Promise((resolve, reject) => {
      if (++this.entries > limits.entries || this.bytes > limits.archiveBytes) {
        throw new LifeboatError({
          code: "backup-too-large",
          message: "the backup is too large to restore",
          remedy: "Split it by namespace.",
        });
      }
      // Velero gives a file's mode to the folders that it makes for it, so it must be 0755.
      const entry = this.tar.entry({ name, mode: 0o755, mtime: this.mtime }, content, (error) =>
        error ? reject(error) : resolve(),
      );
      entry.on("error", reject);
    });
  }
}

/** Each write to zlib is a trip to another thread, which costs more than compressing one tar header. */
async function* inBatches(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let batch: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    batch.push(chunk);
    size += chunk.length;
    if (size < batchBytes) continue;
    yield Buffer.concat(batch);
    [batch, size] = [[], 0];
  }
  yield Buffer.concat(batch);
}
