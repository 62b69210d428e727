import { createHash } from "node:crypto";
import { existsSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { cacheRoot } from "./paths.js";

/** The path of a file or folder in the lab's cache. `make` writes it at `draft` the first time that `key` is seen. */
export function cached(name: string, key: string, make: (draft: string) => void): string {
  const path = cacheEntry(name, key);
  if (existsSync(path)) return path;
  const draft = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  try {
    make(draft);
    // Another lab may have got there first.
    if (!existsSync(path)) renameSync(draft, path);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return path;
}

export function cacheEntry(name: string, key: string): string {
  return join(cacheRoot, `${name}-${digest(key)}`, name);
}

function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 12);
}
