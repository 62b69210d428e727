import { createGzip, type Gzip } from "node:zlib";
import type { ItemRef } from "../base/object.js";
import { LifeboatError } from "../base/problem.js";
import { itemPath } from "./archive-path.js";
import { limits } from "./limits.js";
import { tarEnd, tarEntry } from "./tar-entry.js";

export const veleroFormatVersion = "1.1.0";
// Each write to zlib is a trip to another thread, which costs more than compressing a few objects.
const batchBytes = 1 << 20;

/** One version of one object, ready to be stored. */
export interface ItemFile {
  ref: ItemRef;
  version: string;
  preferred: boolean;
  json: Buffer;
}

/** Streams Velero's tarball. `add` waits while the reader of `output` is behind. */
export class ArchiveWriter {
  // Up to level 3 zlib shrinks nothing more than about 230 times, which keeps within `limits.expansion`.
  readonly output: Gzip = createGzip({ level: 2, chunkSize: batchBytes });
  private readonly seconds = Math.floor(Date.now() / 1000);
  private batch = Buffer.allocUnsafe(batchBytes);
  private filled = 0;
  /** zlib works on this one while the next is filled, and then the two change places. */
  private compressing = Promise.resolve(Buffer.allocUnsafe(batchBytes));
  private turn = Promise.resolve();
  private giveUp?: (reason: Error) => void;
  private entries = 0;
  private bytes = 0;

  constructor() {
    // Errors reach the caller through `add` and through whoever reads `output`.
    this.output.on("error", () => undefined).on("close", () => this.giveUp?.(this.failure()));
    void this.append(this.entry("metadata/version", Buffer.from(`${veleroFormatVersion}\n`)));
  }

  async add({ ref, version, preferred, json }: ItemFile): Promise<void> {
    const unversioned = preferred ? this.entry(itemPath({ ref, preferred }), json) : [];
    await this.append(unversioned.concat(this.entry(itemPath({ ref, version, preferred }), json)));
  }

  async finish(): Promise<void> {
    await this.append([tarEnd]);
    this.output.end(this.batch.subarray(0, this.filled));
  }

  abort(reason: Error): void {
    this.output.destroy(reason);
  }

  private entry(path: string, content: Buffer): Buffer[] {
    // Counts headers and padding generously, so that the reader never counts more.
    this.bytes += content.length + 2560;
    if (++this.entries > limits.entries || this.bytes > limits.archiveBytes) {
      throw new LifeboatError({
        code: "backup-too-large",
        message: "the backup is too large to restore",
        remedy: "Split it by namespace.",
      });
    }
    return tarEntry(path, content, this.seconds);
  }

  /** In turns, so that the parts of two entries never mix. */
  private append(parts: Buffer[]): Promise<void> {
    return (this.turn = this.turn.then(async () => {
      for (const part of parts) {
        for (let done = 0; done < part.length;) {
          // `set` is much quicker than `copy` for the many parts that fit whole.
          const room = batchBytes - this.filled;
          const piece = part.length <= room && done === 0 ? part : part.subarray(done, done + room);
          this.batch.set(piece, this.filled);
          done += piece.length;
          this.filled += piece.length;
          if (this.filled === batchBytes) await this.compress();
        }
      }
    }));
  }

  private async compress(): Promise<void> {
    const full = this.batch;
    if (this.output.destroyed) throw this.failure();
    // A stream that is destroyed never answers the write that it was working on.
    this.batch = await new Promise((resolve, reject) => {
      this.giveUp = reject;
      void this.compressing.then(resolve);
    });
    this.filled = 0;
    this.compressing = new Promise((resolve) => this.output.write(full, () => resolve(full)));
  }

  private failure(): Error {
    return this.output.errored ?? new Error("nothing reads the archive any more");
  }
}
