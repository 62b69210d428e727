import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { LifeboatError, messageOf } from "../spec/problem.js";

export interface Slot {
  offset: number;
  length: number;
}

/** Scratch space on disk. The file has no name, so not even a killed run leaves its Secrets behind. */
export class Spool {
  private file?: number;
  private size = 0;

  append(content: Buffer): Slot {
    const slot = { offset: this.size, length: content.length };
    try {
      this.file ??= openNameless();
      for (let done = 0; done < content.length;) {
        done += writeSync(this.file, content, done, content.length - done, slot.offset + done);
      }
    } catch (error) {
      const message = `cannot write scratch data in ${tmpdir()}: ${messageOf(error)}`;
      throw new LifeboatError({
        code: "scratch-failed",
        message,
        remedy: "Free some space, or set TMPDIR to a larger disk.",
      });
    }
    this.size += content.length;
    return slot;
  }

  read({ offset, length }: Slot): Buffer {
    const content = Buffer.allocUnsafe(length);
    if (length > 0 && readSync(this.file ?? -1, content, 0, length, offset) < length)
      throw new Error("short read of scratch data");
    return content;
  }

  close(): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
  }
}

function openNameless(): number {
  const path = join(tmpdir(), `lifeboat-${randomUUID()}`);
  const file = openSync(path, "wx+", 0o600);
  unlinkSync(path);
  return file;
}
