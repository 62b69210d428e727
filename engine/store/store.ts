import type { Readable } from "node:stream";
import { LifeboatError } from "../spec/problem.js";

export type Content = Buffer | AsyncIterable<Buffer>;

export interface KeyInfo {
  size: number;
  /** Time since the last write, by the store's own clock. */
  ageMs: number;
}

/** A flat space of keys, with `/` between folders. A write appears whole or not at all. */
export interface Store {
  /** For messages: it holds no credential. */
  readonly url: string;
  /** Fails, with the cause, unless the store can be read. With `forWriting`, a missing directory is no cause. */
  check(forWriting: boolean): Promise<void>;
  /** Writes a new key. Fails with `key-exists` if it has been written already. */
  create(key: string, content: Content): Promise<void>;
  overwrite(key: string, content: Buffer): Promise<void>;
  read(key: string): Promise<Readable | undefined>;
  info(key: string): Promise<KeyInfo | undefined>;
  /** The keys below a folder, at any depth, sorted. `folder` is empty or ends in `/`. */
  keys(folder: string): Promise<string[]>;
  /** The names of the folders directly inside a folder, sorted. */
  folders(folder: string): Promise<string[]>;
  /** Succeeds for a key that is not there. */
  delete(key: string): Promise<void>;
  /** The same store, still usable for a while after the run was cancelled. */
  forCleanup(): Store;
  close(): void;
}

export function keyExists(store: Store, key: string): LifeboatError {
  return new LifeboatError({ code: "key-exists", message: `${key} already exists in ${store.url}` });
}

export async function readWhole(store: Store, key: string): Promise<Buffer | undefined> {
  const stream = await store.read(key);
  return stream && Buffer.concat((await stream.toArray()) as Buffer[]);
}
