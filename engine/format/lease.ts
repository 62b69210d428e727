import { randomUUID } from "node:crypto";
import { hasCode, LifeboatError } from "../spec/problem.js";
import { isKnownDead, type ProcessMark, thisProcess } from "../spec/process-mark.js";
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
      () => (this.renewal = this.renewal.then(() => this.renew()).catch(() => undefined)),
      renewMs,
    ).unref();
  }

  /** Undefined while a living run holds it. */
  static async acquire(store: Store, subject: string): Promise<Lease | undefined> {
    const last = (await turnsOf(store, subject)).at(-1) ?? 0;
    if (last > 0 && !(await evict(store, keyOf(subject, last)))) return undefined;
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
    const keys = await store.keys(leaseFolder + prefix);
    const alive = await Promise.all(keys.map((key) => isAlive(store, key)));
    return keys.filter((_, index) => alive[index]).map((key) => key.slice(leaseFolder.length, key.lastIndexOf("/")));
  }

  /** Removes the keys of runs that died. */
  static async sweep(store: Store): Promise<void> {
    for (const key of await store.keys(leaseFolder)) {
      if (((await store.info(key))?.ageMs ?? 0) > lapseMs * 100) await store.delete(key);
    }
  }

  async isHeld(store: Store = this.store): Promise<boolean> {
    const [turns, stored] = await Promise.all([
      turnsOf(store, this.subject),
      readWhole(store, keyOf(this.subject, this.turn)),
    ]);
    return turns.at(-1) === this.turn && stored?.equals(this.content) === true;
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
    try {
      if (!(await this.isHeld(store))) return;
      const folder = `${leaseFolder}${this.subject}/`;
      const ownKey = keyOf(this.subject, this.turn);
      for (const key of await store.keys(folder)) if (key !== ownKey) await store.delete(key);
      await store.delete(ownKey);
    } catch {
      // See above.
    }
  }

  private async renew(): Promise<void> {
    if (await this.isHeld()) await this.store.overwrite(keyOf(this.subject, this.turn), this.content);
  }
}

const leaseFolder = `${ownFolder}leases/`;
// A dead holder's key keeps this content, which no run mistakes for a living one's.
const evicted = Buffer.from("{}");

function keyOf(subject: string, turn: number): string {
  return `${leaseFolder}${subject}/${turn}`;
}

async function turnsOf(store: Store, subject: string): Promise<number[]> {
  const keys = await store.keys(`${leaseFolder}${subject}/`);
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
    if (hasCode(error, "store-denied") || hasCode(error, "store-failed")) return false;
    throw error;
  }
}
