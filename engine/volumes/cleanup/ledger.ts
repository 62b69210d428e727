import { randomBytes } from "node:crypto";
import { gunzipSync, gzipSync } from "node:zlib";
import * as z from "zod";
import { lazy } from "../../base/collections.js";
import { valueAt } from "../../base/field-path.js";
import type { Journal } from "../../base/journal.js";
import type { KubeObject } from "../../base/object.js";
import { messageOf } from "../../base/problem.js";
import { type ProcessMark, thisProcess } from "../../base/process-mark.js";
import { marks } from "../../format/marks.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import type { VolumeAccess } from "../../spec/volumes.js";
import type { Store } from "../../store/store.js";
import { ensureEngineNamespace } from "../engine-namespace.js";
import type { SnapshotOwner, Undo, UndoLog } from "./undo.js";
import { describeUndo, inUndoOrder, isOfAMethod, performUndo } from "./undo-kinds.js";

export const ledgerLabel = "pulumi-lifeboat/ledger";
const heartbeatMs = 3000;

export interface LedgerState {
  process: ProcessMark;
  pending: Undo[];
  /** Set just before a backup's record is written: from then on its snapshots may belong to it. */
  owner?: SnapshotOwner;
  /** Its run has ended, and left what it could not undo. */
  abandoned?: boolean;
}

export interface LedgerScope {
  cluster: Cluster;
  access: VolumeAccess;
  journal: Journal;
  store?: Store;
}

/**
 * Everything that a run must undo: frozen pods, movers, temporary claims, snapshots. Each entry reaches the cluster
 * before the thing it names exists, so the next run can finish for one that was killed.
 */
export class Ledger implements UndoLog {
  readonly runId: string = randomBytes(5).toString("hex");
  readonly labels: Record<string, string> = { [marks.run]: this.runId, [marks.excludeFromBackup]: "true" };
  private readonly state: LedgerState = { process: thisProcess(), pending: [] };
  private writes: Promise<unknown> = Promise.resolve();
  private readonly attempts = new Map<Undo, Promise<void>>();
  private heartbeat?: NodeJS.Timeout;
  private beats = 0;
  private serial = 0;
  private readonly open = lazy(async () => {
    await ensureEngineNamespace(this.scope.cluster, this.address.namespace);
    const metadata = { ...this.address, labels: { ...this.labels, [ledgerLabel]: "true" } };
    this.heartbeat = setInterval(() => void this.save().catch(() => undefined), heartbeatMs).unref();
    await this.scope.cluster
      .forCleanup()
      .ensure(endpoints.secrets, { apiVersion: "v1", kind: "Secret", metadata, data: this.data() });
  });

  constructor(private readonly scope: LedgerScope) {}

  /** Runs `work` with a ledger, and settles it however that ends. `keepsSnapshots` is asked afterwards. */
  static async use<T>(
    scope: LedgerScope,
    work: (ledger: Ledger) => Promise<T>,
    keepsSnapshots?: () => Promise<boolean>,
  ): Promise<T> {
    const ledger = new Ledger(scope);
    try {
      return await work(ledger);
    } finally {
      await ledger.close(keepsSnapshots);
    }
  }

  get storeUrl(): string | undefined {
    return this.scope.store?.url;
  }

  nextName(purpose: string): string {
    return `lifeboat-${purpose}-${this.runId}-${++this.serial}`;
  }

  async expect<U extends Undo>(undo: U): Promise<U> {
    await this.open();
    this.state.pending.push(undo);
    await this.save();
    return undo;
  }

  async settle(undo: Undo): Promise<void> {
    const attempt = this.attempt(undo, false).catch(() => undefined);
    this.attempts.set(undo, attempt);
    await attempt;
    this.attempts.delete(undo);
  }

  async settleAll(type: string): Promise<void> {
    for (const undo of this.state.pending.filter((entry) => entry.type === type)) await this.settle(undo);
  }

  async drop(undo: Undo): Promise<void> {
    this.state.pending = this.state.pending.filter((entry) => entry !== undo);
    await this.save().catch(() => undefined);
  }

  async handOver(owner: SnapshotOwner): Promise<void> {
    this.state.owner = owner;
    if (this.heartbeat) await this.save();
  }

  private get address(): { namespace: string; name: string } {
    return { namespace: this.scope.access.engineNamespace, name: `lifeboat-run-${this.runId}` };
  }

  /** Where nobody can say whether its backup exists, saved data stays, and so does its entry, for the next run to ask again. */
  private async attempt(undo: Undo, keepSnapshots: boolean | undefined): Promise<void> {
    const { cluster, store, access } = this.scope;
    await performUndo(undo, {
      cluster: cluster.forCleanup(300_000),
      store: store?.forCleanup(),
      access,
      keepSnapshots: keepSnapshots ?? true,
    });
    if (keepSnapshots !== undefined || !isOfAMethod(undo)) await this.drop(undo);
  }

  /** Settles all that is pending. */
  async close(keepsSnapshots?: () => Promise<boolean>): Promise<void> {
    if (!this.heartbeat) return;
    const keep =
      this.state.owner !== undefined && keepsSnapshots !== undefined && (await keepsSnapshots().catch(() => undefined));
    for (const group of inUndoOrder(this.state.pending)) {
      // One that is under way gets to end, and is tried again only if it failed.
      await Promise.all(group.flatMap((undo) => this.attempts.get(undo) ?? []));
      await Promise.all(
        group
          .filter((undo) => this.state.pending.includes(undo))
          .map((undo) =>
            this.attempt(undo, keep).catch((error: unknown) => {
              const message = `could not ${describeUndo(undo)}: ${messageOf(error)}`;
              this.scope.journal.warn({
                code: "cleanup-failed",
                message,
                remedy: "The next run on this cluster tries again.",
              });
            }),
          ),
      );
    }
    clearInterval(this.heartbeat);
    this.state.abandoned = true;
    await this.writes;
    const last =
      this.state.pending.length > 0
        ? this.save()
        : this.scope.cluster.forCleanup().delete(endpoints.secrets, this.address);
    await last.catch(() => undefined);
  }

  private save(): Promise<unknown> {
    const write = this.writes.then(() =>
      this.scope.cluster.forCleanup().patch(endpoints.secrets, this.address, { data: this.data() }),
    );
    this.writes = write.catch(() => undefined);
    return write;
  }

  private data(): Record<string, string> {
    return { state: encodeLedger(this.state), beat: btoa(String(++this.beats)) };
  }
}

export function encodeLedger(state: LedgerState): string {
  return gzipSync(JSON.stringify(state)).toString("base64");
}

// Other releases may add fields, which must survive.
const ledgerSchema = z.looseObject({
  process: z.looseObject({ space: z.string().optional(), pid: z.number() }),
  pending: z.array(z.looseObject({ type: z.string(), name: z.string() })),
  owner: z.looseObject({ store: z.string(), name: z.string(), uid: z.string() }).optional(),
  abandoned: z.boolean().optional(),
});

/** Undefined if it is damaged. */
export function readLedger(secret: KubeObject): LedgerState | undefined {
  try {
    const packed = Buffer.from(valueAt<string>(secret, "data.state") ?? "", "base64");
    return ledgerSchema.parse(JSON.parse(gunzipSync(packed, { maxOutputLength: 64 << 20 }).toString()));
  } catch {
    return undefined;
  }
}
