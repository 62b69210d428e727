import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { LifeboatError, messageOf } from "../base/problem.js";

export interface Slot {
  offset: number;
  length: number;
}

// Small objects are written and read back mostly in order, so one system call serves many.
const windowBytes = 64 << 10;

/** Scratch space on disk. The file has no name, so not even a killed run leaves its Secrets behind. */
export class Spool {
  private file?: number;
  private written = 0;
  /** What comes after `written`. */
  private readonly tail = Buffer.allocUnsafe(windowBytes);
  private tailBytes = 0;
  private window: { offset: number; content: Buffer } = { offset: 0, content: Buffer.alloc(0) };

  append(content: Buffer | string): Slot {
    const length = Buffer.byteLength(content);
    const slot = { offset: this.written + this.tailBytes, length };
    if (this.tailBytes + length > windowBytes) this.flush();
    if (length > windowBytes) this.write(content, length);
    else if (typeof content === "string") this.tailBytes += this.tail.write(content, this.tailBytes);
    else {
      this.tail.set(content, this.tailBytes);
      this.tailBytes += length;
    }
    return slot;
  }

  /** As one slot. */
  appendParts(parts: string[]): Slot {
    const offset = this.written + this.tailBytes;
    for (const part of parts) this.append(part);
    // A slot lies either in the file or in the tail.
    if (offset < this.written) this.flush();
    return { offset, length: this.written + this.tailBytes - offset };
  }

  /** The bytes stay as they are, and must not be changed. */
  read({ offset, length }: Slot): Buffer {
    if (offset >= this.written) return copyOf(this.tail, offset - this.written, length);
    if (length > windowBytes / 2) return this.fill(Buffer.allocUnsafe(length), offset, length);
    if (offset < this.window.offset || offset + length > this.window.offset + this.window.content.length) {
      const size = Math.min(windowBytes, this.written - offset);
      this.window = { offset, content: this.fill(Buffer.allocUnsafe(size), offset, size) };
    }
    const start = offset - this.window.offset;
    return this.window.content.subarray(start, start + length);
  }

  close(): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
  }

  private flush(): void {
    this.write(this.tail.subarray(0, this.tailBytes));
    this.tailBytes = 0;
  }

  private write(content: Buffer | string, length = content.length): void {
    try {
      this.file ??= openNameless();
      // A string goes straight to the file, unless the system takes only a part of it.
      let done = typeof content === "string" ? writeSync(this.file, content, this.written) : 0;
      const bytes = done < length && typeof content === "string" ? Buffer.from(content) : (content as Buffer);
      while (done < length) done += writeSync(this.file, bytes, done, length - done, this.written + done);
    } catch (error) {
      const message = `cannot write scratch data in ${tmpdir()}: ${messageOf(error)}`;
      throw new LifeboatError({
        code: "scratch-failed",
        message,
        remedy: "Free some space, or set TMPDIR to a larger disk.",
      });
    }
    this.written += length;
  }

  private fill(content: Buffer, offset: number, length: number): Buffer {
    if (readSync(this.file ?? -1, content, 0, length, offset) < length) throw new Error("short read of scratch data");
    return content;
  }
}

function copyOf(source: Buffer, start: number, length: number): Buffer {
  const copy = Buffer.allocUnsafe(length);
  source.copy(copy, 0, start, start + length);
  return copy;
}

function openNameless(): number {
  const path = join(tmpdir(), `lifeboat-${randomUUID()}`);
  const file = openSync(path, "wx+", 0o600);
  unlinkSync(path);
  return file;
}
