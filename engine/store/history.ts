// What a store with versions and locks adds to the present.
import type { Readable } from "node:stream";
import { groupBy } from "../base/collections.js";
import type { StoredKey } from "./stored-key.js";

export interface KeyVersion extends StoredKey {
  id: string;
  /** It says that the key was deleted, and has no content. */
  isDeletion: boolean;
}

/** Until it ends, nobody can destroy that version of a key. It can still be hidden behind a newer one. */
export interface Lock {
  /** Absent for a legal hold, which ends only when it is lifted. */
  until?: Date;
  mode?: string;
}

export interface Protection {
  /** Undefined where the credentials may not ask, as is `locks`. */
  versioned?: boolean;
  /** The lock that each new key gets. */
  locks?: false | { mode: string; days: number };
}

export interface History {
  protection(): Promise<Protection>;
  /** Every version of the keys that start with `prefix`; of each key, the newest first. */
  versions(prefix: string): Promise<KeyVersion[]>;
  readVersion(version: KeyVersion): Promise<Readable | undefined>;
  /** The lock that is in force on the key's current version, or on this one. */
  lockOf(key: string, versionId?: string): Promise<Lock | undefined>;
  /** Keeps the key's current version locked at least that long. */
  extendLock(key: string, lock: Required<Lock>): Promise<void>;
  /** What makes kopia read the store as it was. */
  kopiaArgumentsAsOf(time: Date): string[];
}

/** The version that each key had at a time; a key that did not exist then has none. */
export function versionsAt(versions: KeyVersion[], time: Date): KeyVersion[] {
  return [...groupBy(versions, ({ key }) => key).values()]
    .flatMap((newestFirst) => newestFirst.find(({ writtenAt }) => writtenAt <= time) ?? [])
    .filter(({ isDeletion }) => !isDeletion);
}

export function describeLock({ until }: Lock): string {
  return until ? `locked until ${until.toISOString().replace(/\.\d+Z/, "Z")}` : "under a legal hold";
}

/** The lock that is in force on an object with this retention and hold. */
export function lockInForce(until: Date | undefined, mode: string | undefined, isHeld: boolean): Lock | undefined {
  if (until && until > new Date()) return { until, mode };
  return isHeld ? {} : undefined;
}
