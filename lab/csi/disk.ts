// A block volume is a file in the volume's folder, behind a loop device.
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";

const run = promisify(execFile);

export function diskIn(folder: string): string | undefined {
  return existsSync(join(folder, "disk")) ? join(folder, "disk") : undefined;
}

export async function growDisk(folder: string, bytes: number): Promise<void> {
  await run("truncate", [`--size=>${bytes}`, join(folder, "disk")]);
}

/** The device lasts while `hold` is open, so it cannot outlive this process. */
export async function attachDisk(folder: string): Promise<{ device: string; hold: FileHandle }> {
  const device = (await run("losetup", ["--find", "--show", join(folder, "disk")])).stdout.trim();
  const hold = await open(device);
  await run("losetup", ["--detach", device]);
  return { device, hold };
}
