// A clone has one run at a time, and the newest wins: a pipeline that is cancelled for the next push must not block it.
import { randomUUID } from "node:crypto";
import { LifeboatError } from "../base/problem.js";
import { isKnownDead, thisProcess } from "../base/process-mark.js";
import type { Cluster } from "../kube/cluster.js";
import { type CloneRecord, deleteRecord, readRecord, type RecordPlaces, writeRecord } from "./record.js";

const renewalMs = 30_000;
// Longer than an outage is waited for, with room for clocks that differ.
const lapseMs = 5 * 60_000;

export function isAtWork({ run }: CloneRecord, now: number = Date.now()): boolean {
  return run !== undefined && !isKnownDead(run.process) && now - Date.parse(run.seenAt) < lapseMs;
}

/** One run's hold on a clone's record. It begins with the first `save`. */
export class Tenure {
  private readonly id = randomUUID();
  private writing: Promise<unknown> = Promise.resolve();
  private renewal?: NodeJS.Timeout;

  constructor(
    private readonly cluster: Cluster,
    private readonly name: string,
    private readonly places: RecordPlaces,
    public record: CloneRecord,
  ) {}

  /** Throws if another run has taken the clone since. */
  async save(changes: Partial<CloneRecord> = {}): Promise<void> {
    await this.write({ ...changes, run: { id: this.id, process: thisProcess(), seenAt: new Date().toISOString() } });
    this.renewal ??= setInterval(() => void this.save().catch(() => undefined), renewalMs).unref();
  }

  /** Lets go, if it holds the record. One that cannot be written lapses by itself. */
  async end(): Promise<void> {
    if (await this.stopRenewing()) await this.write({ run: undefined }).catch(() => undefined);
  }

  /** Deletes the record, unless another run has taken it. */
  async forget(): Promise<void> {
    await this.save();
    await this.stopRenewing();
    await deleteRecord(this.cluster.forCleanup(), this.name, this.record);
  }

  private async stopRenewing(): Promise<boolean> {
    clearInterval(this.renewal);
    await this.writing;
    const wasHeld = this.renewal !== undefined;
    this.renewal = undefined;
    return wasHeld;
  }

  private write(changes: Partial<CloneRecord>): Promise<void> {
    const written = this.writing.then(async () => {
      // A cancelled run must still say what it leaves.
      const cluster = this.cluster.forCleanup();
      for (;;) {
        const stored = await writeRecord(cluster, this.name, { ...this.record, ...changes }, this.places);
        if (stored) return void (this.record = stored);
        const found = await readRecord(cluster, this.name, this.places);
        // The run that held it when it was read has only gone on, or a write of ours got through unanswered.
        if (!found?.run || ![this.id, this.record.run?.id].includes(found.run.id)) throw this.takenOver();
        this.record = found;
      }
    });
    this.writing = written.catch(() => undefined);
    return written;
  }

  private takenOver(): LifeboatError {
    const remedy = "Run this again, if it is still wanted.";
    return new LifeboatError({
      code: "clone-taken-over",
      message: `another run has changed clone ${this.name}`,
      remedy,
    });
  }
}
