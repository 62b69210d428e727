import { PassThrough } from "node:stream";
import type { ItemRef } from "../base/object.js";
import { LifeboatError } from "../base/problem.js";
import { itemPath } from "./archive-path.js";
import { gzipBatch, gzipObject } from "./gzip-member.js";
import { limits } from "./limits.js";
import { tarEnd, tarEntry } from "./tar-entry.js";

export const veleroFormatVersion = "1.1.0";
const batchBytes = 1 << 20;
// Deflate looks back 32 KiB, so it would compress a larger object's second copy all over again.
const largeBytes = 32 << 10;
/** How far compression may run ahead of the reader. It keeps several threads busy. */
const aheadBytes = 4 << 20;

/** One version of one object, ready to be stored. */
export interface ItemFile {
  ref: ItemRef;
  version: string;
  preferred: boolean;
  json: Buffer;
}

/** Streams Velero's tarball. `add` waits while the reader of `output` is behind. */
export class ArchiveWriter {
  readonly output: PassThrough = new PassThrough({ highWaterMark: batchBytes });
  private readonly seconds = Math.floor(Date.now() / 1000);
  private batch: Buffer[] = [];
  private batched = 0;
  /** The members that `output` has yet to take. */
  private readonly ahead: { bytes: number; taken: Promise<void> }[] = [];
  private last = Promise.resolve();
  private giveUp?: (reason: Error) => void;
  private entries = 0;
  private bytes = 0;

  constructor() {
    // Errors reach the caller through `add` and through whoever reads `output`.
    this.output.on("error", () => undefined).on("close", () => this.giveUp?.(this.failure()));
    this.append(this.entry("metadata/version", Buffer.from(`${veleroFormatVersion}\n`)));
  }

  async add({ ref, version, preferred, json }: ItemFile): Promise<void> {
    const unversioned = preferred ? this.entry(itemPath({ ref, preferred }), json) : [];
    const parts = unversioned.concat(this.entry(itemPath({ ref, version, preferred }), json));
    if (json.length < largeBytes) this.append(parts);
    else this.appendAround(json, parts);
    if (this.batched < batchBytes && json.length < largeBytes) return;
    if (this.batched >= batchBytes) this.flush();
    while (this.ahead.reduce((sum, { bytes }) => sum + bytes, 0) > aheadBytes) await this.ahead[0]?.taken;
  }

  async finish(): Promise<void> {
    this.append([tarEnd]);
    this.flush();
    await this.last;
    this.output.end();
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

  private append(parts: Buffer[]): void {
    for (const part of parts) {
      this.batch.push(part);
      this.batched += part.length;
    }
  }

  /** Compresses `large` once, however often it is among the parts. */
  private appendAround(large: Buffer, parts: Buffer[]): void {
    const member = gzipObject(large);
    for (const part of parts) {
      if (part !== large) this.append([part]);
      else {
        this.flush();
        this.emit(member, large.length);
      }
    }
  }

  private flush(): void {
    const joined = Buffer.allocUnsafe(this.batched);
    let filled = 0;
    // Much quicker than `concat` for so many parts.
    for (const part of this.batch) {
      joined.set(part, filled);
      filled += part.length;
    }
    this.emit(gzipBatch(joined), filled);
    [this.batch, this.batched] = [[], 0];
  }

  private emit(member: Promise<Buffer[]>, bytes: number): void {
    this.last = Promise.all([member, this.last]).then(async ([compressed]) => {
      for (const part of compressed) await this.handOn(part);
      this.ahead.shift();
    });
    // A failure reaches whoever next waits.
    this.last.catch(() => undefined);
    this.ahead.push({ bytes, taken: this.last });
  }

  private handOn(part: Buffer): Promise<void> {
    if (this.output.destroyed) throw this.failure();
    return new Promise((resolve, reject) => {
      // A stream that is destroyed never answers the write that it was working on.
      this.giveUp = reject;
      this.output.write(part, () => resolve());
    });
  }

  private failure(): Error {
    return this.output.errored ?? new Error("nothing reads the archive any more");
  }
}
