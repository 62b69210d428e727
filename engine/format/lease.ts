import { randomUUID } from "node:crypto";
import { hasCode, LifeboatError } from "../base/problem.js";
import { isKnownDead, type ProcessMark, thisProcess } from "../base/process-mark.js";
import { readWhole, type Store } from "../store/store.js";
import { ownFolder } from "./layout.js";

const renewMs = 10_000;
const lapseMs = 45_000;

/**
 * One run's sole right to a name in a store. Each holder creates the next numbered key, so it needs no more of the
 * store than a write that refuses to replace.
 */
export class Lease {
  private readonly timer: NodeJS.Timeout;
  private renewal: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly store: Store,
    private readonly subject: string,
    private readonly turn: number,
    private readonly content: Buffer,
  ) {
    // A write-once store refuses renewals, but it also refuses the takeover that they ward off.
    this.timer = setInterval(
      () => void (this.renewal = this.renewal.then(() => this.renew()).catch(() => undefined)),
      renewMs,
    ).unref();
  }

  /** Undefined while a living run holds it, or a dead one in a store that lets nobody take over. */
  static acquire(store: Store, subject: string): Promise<Lease | undefined> {
    return Lease.acquireOrExplain(store, subject).catch((error: unknown) =>
      hasCode(error, "store-locked") ? undefined : Promise.reject(error as Error),
    );
  }

  /** Undefined only while a living run holds it. Rejects with `store-locked` where waiting would not help. */
  static async acquireOrExplain(store: Store, subject: string): Promise<Lease | undefined> {
    const keys = await store.keys(`${leaseFolder}${subject}/`);
    const last = turnsIn(keys).at(-1) ?? 0;
    const isFree = last === 0 || keys.includes(keyOf(subject, last) + endedSuffix);
    if (!isFree && !(await evict(store, keyOf(subject, last)))) return undefined;
    const content = Buffer.from(JSON.stringify({ token: randomUUID(), process: thisProcess() }));
    try {
      await store.create(keyOf(subject, last + 1), content);
    } catch (error) {
      if (hasCode(error, "key-exists")) return undefined;
      // The write may have landed although its answer did not.
      await new Lease(store, subject, last + 1, content).release();
      throw error;
    }
    return new Lease(store, subject, last + 1, content);
  }

  /** The subjects that start with `prefix` and that a living run holds. */
  static async holders(store: Store, prefix: string): Promise<string[]> {
    const keys = openTurns(await store.keys(leaseFolder + prefix));
    const alive = await Promise.all(keys.map((key) => isAlive(store, key)));
    return keys.filter((_, index) => alive[index]).map(subjectOf);
  }

  /** Removes the keys of runs that died, by taking their place for a moment. */
  static async sweep(store: Store, prefix = ""): Promise<void> {
    for (const subject of await Lease.subjects(store, prefix)) await (await Lease.acquire(store, subject))?.release();
  }

  /** The subjects that start with `prefix` and that were not released, whether their holder lives or not. */
  static async subjects(store: Store, prefix: string): Promise<string[]> {
    return [...new Set(openTurns(await store.keys(leaseFolder + prefix)).map(subjectOf))];
  }

  /** Whether an earlier holder ended without cleaning up. */
  get wasInherited(): boolean {
    return this.turn > 1;
  }

  async isHeld(store: Store = this.store): Promise<boolean> {
    return (await this.keysIfHeld(store)) !== undefined;
  }

  private async keysIfHeld(store: Store): Promise<string[] | undefined> {
    const [keys, stored] = await Promise.all([
      store.keys(`${leaseFolder}${this.subject}/`),
      readWhole(store, keyOf(this.subject, this.turn)),
    ]);
    return turnsIn(keys).at(-1) === this.turn && stored?.equals(this.content) ? keys : undefined;
  }

  async assertHeld(): Promise<void> {
    if (await this.isHeld()) return;
    throw new LifeboatError({
      code: "name-taken",
      message: `another run took over ${this.subject}`,
      remedy: "Run this one again.",
    });
  }

  /** Never fails: a lease that cannot be removed lapses. */
  async release(): Promise<void> {
    clearInterval(this.timer);
    await this.renewal;
    const store = this.store.forCleanup();
    const ownKey = keyOf(this.subject, this.turn);
    try {
      const keys = await this.keysIfHeld(store);
      if (!keys) return;
      for (const key of keys) if (key !== ownKey) await store.delete(key);
      await store.delete(ownKey);
    } catch (error) {
      // In a write-once store, only another key can say that this one has ended.
      if (hasCode(error, "store-denied")) await store.create(ownKey + endedSuffix, evicted).catch(() => undefined);
    }
  }

  private async renew(): Promise<void> {
    if (await this.isHeld()) await this.store.overwrite(keyOf(this.subject, this.turn), this.content);
  }
}

const leaseFolder = `${ownFolder}leases/`;
// A dead holder's key keeps this content, which no run mistakes for a living one's.
const evicted = Buffer.from("{}");
const endedSuffix = ".ended";

function keyOf(subject: string, turn: number): string {
  return `${leaseFolder}${subject}/${turn}`;
}

function subjectOf(key: string): string {
  return key.slice(leaseFolder.length, key.lastIndexOf("/"));
}

function openTurns(keys: string[]): string[] {
  const all = new Set(keys);
  return keys.filter((key) => /\/\d+$/.test(key) && !all.has(key + endedSuffix));
}

function turnsIn(keys: string[]): number[] {
  return keys
    .map((key) => Number(key.split("/").at(-1)))
    .filter(Number.isInteger)
    .sort((a, b) => a - b);
}

async function isAlive(store: Store, key: string): Promise<boolean> {
  const [info, content] = await Promise.all([store.info(key), readWhole(store, key)]);
  if (!info || !content || info.ageMs > lapseMs || content.equals(evicted)) return false;
  try {
    return !isKnownDead((JSON.parse(content.toString()) as { process?: ProcessMark }).process);
  } catch {
    return true;
  }
}

async function evict(store: Store, key: string): Promise<boolean> {
  if (await isAlive(store, key)) return false;
  // Gone means that its holder has just finished; a newcomer could now take turn 1 beside us.
  if (!(await store.info(key))) return false;
  try {
    await store.overwrite(key, evicted);
    return true;
  } catch (error) {
    if (!hasCode(error, "store-denied")) throw error;
    throw new LifeboatError({
      code: "store-locked",
      message: `an interrupted run's hold on ${subjectOf(key)} is locked in the store: ${error.problem.message}`,
      remedy: "If the store has an object lock or is write-once, wait until its retention ends.",
    });
  }
}
