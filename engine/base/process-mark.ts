import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { sha256 } from "./digest.js";

/** Lets a later run on the same machine see at once that this one has died, without waiting for a lease to lapse. */
export interface ProcessMark {
  /** Equal only for processes that share their process ids. */
  space?: string;
  pid: number;
}

export function thisProcess(): ProcessMark {
  try {
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "utf8");
    return { space: sha256(hostname() + boot + readlinkSync("/proc/self/ns/pid")), pid: process.pid };
  } catch {
    return { pid: process.pid };
  }
}

export function isKnownDead(mark: ProcessMark | undefined): boolean {
  if (!mark?.space || mark.space !== thisProcess().space) return false;
  try {
    // Signal 0 only asks whether the process exists.
    process.kill(mark.pid, 0);
    // A killed process whose parent died too still exists until someone reaps it, which in a container may be never.
    return /^State:\s+Z/m.test(readFileSync(`/proc/${mark.pid}/status`, "utf8"));
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH";
  }
}
