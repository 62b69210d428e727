import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { hostname } from "node:os";
import type { Fields, KubeObject } from "../../base/object.js";
import { outageMs } from "../../base/outage.js";
import { marks } from "../../format/marks.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import type { Context } from "../context.js";
import { reportFailure } from "./controller.js";
import { pause } from "./notifier.js";

const { leases } = endpoints;
const subject = "Lease lifeboat-server";
const leaseSeconds = 15;
const attemptMs = 10_000;
const retryMs = 2000;
// A longer gap between two looks means that the API server was away, for the holder too.
const longestGapMs = 6000;

interface LeaseObject extends KubeObject {
  spec?: { holderIdentity?: string; leaseDurationSeconds?: number; leaseTransitions?: number };
}

/** Lets one server of a namespace work at a time. */
export class Leadership {
  private readonly identity = `${hostname()}_${randomBytes(4).toString("hex")}`;
  private readonly address: { namespace: string; name: string };
  /** When the Lease was last seen to change, by our own clock: the holder's may differ. */
  private observed: { version?: string; at: number } = { at: 0 };
  private lookedAt = 0;

  constructor(private readonly host: Pick<Context, "cluster" | "settings" | "signal" | "emit">) {
    this.address = { namespace: host.settings.namespace, name: "lifeboat-server" };
  }

  /** Runs `lead` each time this server gets the Lease, under a signal that aborts when it must stop. */
  async campaign(lead: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const { signal } = this.host;
    for (; !signal.aborted; await pause(retryMs, signal)) {
      if (await this.tryToHold()) await this.serveTerm(lead);
    }
  }

  private async serveTerm(lead: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const { host } = this;
    const [lost, finished] = [new AbortController(), new AbortController()];
    const signal = AbortSignal.any([host.signal, lost.signal]);
    setMaxListeners(0, signal);
    host.emit({ type: "note", subject, message: `leading as ${this.identity}` });
    // The Lease is kept while stopped runs clean up.
    const renewing = this.renewUntil(finished.signal).finally(() => lost.abort());
    try {
      await lead(signal);
    } finally {
      finished.abort();
      await renewing;
      await this.release().catch(() => undefined);
    }
  }

  /**
   * While the API server is away nobody else can take the Lease, so the work goes on. A leader that alone is cut off
   * cannot touch the cluster either, and in the store each run holds a lease of its own.
   */
  private async renewUntil(finished: AbortSignal): Promise<void> {
    let renewedAt = performance.now();
    for (await pause(retryMs, finished); !finished.aborted; await pause(retryMs, finished)) {
      const held = await this.tryToHold();
      if (held) renewedAt = performance.now();
      else if (held === false || performance.now() - renewedAt >= outageMs()) {
        const problem = {
          code: "leadership-lost",
          message: "it could not be renewed, so this server stops its work and stands by",
        };
        return this.host.emit({ type: "warning", subject, problem });
      }
    }
  }

  /** False if another server holds the Lease, and undefined if there was no telling. */
  private async tryToHold(): Promise<boolean | undefined> {
    const cluster = this.host.cluster.forCleanup(attemptMs);
    try {
      const lease = await cluster.get<LeaseObject>(leases, this.address);
      if (lease && this.isHeldByAnother(lease)) return false;
      const now = new Date().toISOString().replace("Z", "000Z");
      const leaseTransitions = lease ? (lease.spec?.leaseTransitions ?? 0) + 1 : 0;
      const acquired = lease?.spec?.holderIdentity === this.identity ? {} : { acquireTime: now, leaseTransitions };
      return await this.write(cluster, lease, {
        holderIdentity: this.identity,
        leaseDurationSeconds: leaseSeconds,
        renewTime: now,
        ...acquired,
      });
    } catch (error) {
      reportFailure(this.host, subject, error);
      return undefined;
    }
  }

  private isHeldByAnother({ metadata, spec }: LeaseObject): boolean {
    if (!spec?.holderIdentity || spec.holderIdentity === this.identity) return false;
    if (metadata.resourceVersion !== this.observed.version || performance.now() - this.lookedAt > longestGapMs)
      this.observed = { version: metadata.resourceVersion, at: performance.now() };
    this.lookedAt = performance.now();
    return performance.now() - this.observed.at < (spec.leaseDurationSeconds ?? leaseSeconds) * 1000;
  }

  /** Undefined if someone else wrote first. */
  private async write(cluster: Cluster, lease: LeaseObject | undefined, spec: Fields): Promise<true | undefined> {
    const metadata = { ...this.address, labels: { [marks.engine]: "true" } };
    const request = lease
      ? cluster.replace(leases, { ...lease, spec: { ...lease.spec, ...spec } })
      : cluster.create(leases, { apiVersion: leases.apiVersion, kind: "Lease", metadata, spec });
    return (await unless([409], request)) && true;
  }

  /** Spares the next server its wait. */
  private async release(): Promise<void> {
    const cluster = this.host.cluster.forCleanup(retryMs);
    const lease = await cluster.get<LeaseObject>(leases, this.address);
    if (lease?.spec?.holderIdentity === this.identity) await this.write(cluster, lease, { holderIdentity: "" });
  }
}
