import type { Readable } from "node:stream";
import { LifeboatError } from "../base/problem.js";
import { formatBytes } from "../base/quantity.js";
import type { History, Lock } from "./history.js";
import type { StoredKey } from "./stored-key.js";

/** The most that is read into memory. Only tarballs are larger, and they stream. */
const wholeFileBytes = 64 * 2 ** 20;

export type Content = Buffer | AsyncIterable<Buffer>;

export interface KeyInfo {
  size: number;
  /** Time since the last write, by the store's own clock. */
  ageMs: number;
}

/** An upload in parts that has begun and not ended. No list of keys shows it, but its parts take space. */
export interface OpenUpload {
  key: string;
  id: string;
  startedAt: Date;
  abort(): Promise<void>;
}

/** How stock kopia, on this machine or in a mover, reaches a store. */
export interface KopiaAccess {
  /** Why no pod could reach the store, if so. */
  unreachableFromPods?: string;
  /** What follows `kopia repository connect`, for a repository in `folder`. It holds no secret. */
  storageArguments(folder: string): string[];
  /** A further flag, for a file that the shell command `print` makes from the environment. An empty file gets none. */
  secretFile?: { flag: string; print(folder: string): string };
  /** Shell lines for settings that kopia keeps with no connection, but reads each time it starts. They hold no secret. */
  processSetUp?: string[];
  /** The annotation with which a ServiceAccount gets an identity for this service, and the labels that its pod needs. */
  identity?: { annotation: RegExp; podLabels?: Record<string, string> };
  /** Its credentials. With `hasIdentity`, kopia's pod finds its own way in, unless the user gave one. */
  environment(hasIdentity: boolean): Promise<Record<string, string>>;
  /** Absent where kopia can take no new credentials once it runs. */
  renewal?: {
    /** Undefined for credentials that last. */
    expiryOf(environment: Record<string, string>): Date | undefined;
    /** Shell lines, after which kopia follows the credentials in `folder`: a mounted Secret with the environment. */
    follow(folder: string): string;
  };
  /** Why what kopia writes would not be encrypted as the store's options ask, if so. It may write to `probeKey`. */
  encryptionGap?(probeKey: string): Promise<string | undefined>;
}

export interface Signing {
  lifetimeSeconds: number;
  /** The store's address for those outside the cluster. */
  publicUrl?: string;
  /** The Google service account that signs, where the credentials have no key of their own. */
  serviceAccount?: string;
}

/** A flat space of keys, with `/` between folders. A write appears whole or not at all. */
export interface Store {
  /** For messages: it holds no credential. */
  readonly url: string;
  readonly kopia: KopiaAccess;
  /** Absent where the service keeps no versions, or we cannot read them. */
  readonly history?: History;
  /** Set if this is the store as it was then, which cannot be written. */
  readonly asOf?: Date;
  /** Fails, with the cause, unless the store can be read. With `forWriting`, a missing directory is no cause. */
  check(forWriting: boolean): Promise<void>;
  /** Writes a new key. Fails with `key-exists` if it has been written already. */
  create(key: string, content: Content): Promise<void>;
  overwrite(key: string, content: Buffer): Promise<void>;
  read(key: string): Promise<Readable | undefined>;
  info(key: string): Promise<KeyInfo | undefined>;
  /** The lock that is in force on a key. Absent where the service has none. */
  lockOf?(key: string): Promise<Lock | undefined>;
  /** A URL that reads one key without credentials. */
  signedUrl?(key: string, signing: Signing): Promise<string>;
  /** The keys below a folder, at any depth, sorted. `folder` is empty or ends in `/`. */
  keys(folder: string): Promise<string[]>;
  /** The same keys, with what tells whether they have changed. */
  list(folder: string): Promise<StoredKey[]>;
  /** Those of keys that start with `prefix`. Some servers answer only for a whole key. */
  openUploads?(prefix: string): Promise<OpenUpload[]>;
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
  if (!stream) return undefined;
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    if ((bytes += chunk.length) <= wholeFileBytes) continue;
    const message = `${key} is larger than ${formatBytes(wholeFileBytes)}`;
    throw new LifeboatError({ code: "backup-damaged", message, remedy: "Use another backup." });
  }
  return Buffer.concat(chunks);
}
