import { pollUntil } from "../base/concurrency.js";
import { valueAt } from "../base/field-path.js";
import { type KubeObject, qualifiedName } from "../base/object.js";
import { marks } from "../format/marks.js";
import { hasStatus, unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import type { Pod } from "../kube/builtin-kinds.js";
import type { Cluster, Name } from "../kube/cluster.js";

const renewalMs = 3000;
const silenceMs = 30_000;

/** A pod, as far as its lock depends on it. */
type Locked = { namespace?: string; uid?: string };

/** Lets one run at a time hold a pod's hooks. It is a Lease beside the pod, where runs of any engine and store look. */
export class HookLock {
  /** Its last holder went silent, and may have left the pod frozen. */
  wasAbandoned = false;
  private renewal?: NodeJS.Timeout;

  constructor(
    private readonly cluster: Cluster,
    private readonly pod: Pod,
    private readonly runId: string,
  ) {}

  /** Waits for its turn. A user who may not make Leases goes on without one. */
  async acquire(onWait: (message: string) => void): Promise<void> {
    let seen: { version?: string; since: number } | undefined;
    const attempt = async (): Promise<boolean> => {
      const lease = await this.cluster.ensure<KubeObject | undefined>(endpoints.leases, this.lease());
      if (!lease || holderOf(lease) === this.runId) return lease !== undefined;
      if (!seen) onWait(`waiting for another run to finish the hooks of pod ${qualifiedName(this.pod.metadata)}`);
      const version = lease.metadata.resourceVersion;
      if (!seen || seen.version !== version) seen = { version, since: performance.now() };
      else if (performance.now() - seen.since > silenceMs) {
        this.wasAbandoned = true;
        await this.cluster.delete(endpoints.leases, lease.metadata);
      }
      return false;
    };
    try {
      await pollUntil(attempt, Infinity, this.cluster.api.signal);
    } catch (error) {
      if (hasStatus(error, 403) || hasStatus(error, 404)) return;
      throw error;
    }
    this.renewal = setInterval(() => void this.renew().catch(() => undefined), renewalMs).unref();
  }

  /** False once another run has taken this one for dead. */
  async isHeld(): Promise<boolean> {
    return !this.renewal || (await hookHolder(this.cluster.forCleanup(), this.pod.metadata)) === this.runId;
  }

  async release(): Promise<void> {
    clearInterval(this.renewal);
    await releaseHookLock(this.cluster.forCleanup(), this.pod.metadata, this.runId);
  }

  private renew(): Promise<unknown> {
    const renewTime = new Date().toISOString().replace("Z", "000Z");
    return this.cluster.forCleanup().patch(endpoints.leases, addressOf(this.pod.metadata), { spec: { renewTime } });
  }

  private lease(): KubeObject {
    const { name, uid = "" } = this.pod.metadata;
    return {
      apiVersion: endpoints.leases.apiVersion,
      kind: "Lease",
      metadata: {
        ...addressOf(this.pod.metadata),
        labels: { [marks.run]: this.runId, [marks.excludeFromBackup]: "true" },
        ownerReferences: [{ apiVersion: "v1", kind: "Pod", name, uid }],
      },
      spec: { holderIdentity: this.runId, leaseDurationSeconds: silenceMs / 1000 },
    };
  }
}

/** The id of the run that holds a pod's hooks. */
export async function hookHolder(cluster: Cluster, pod: Locked): Promise<string | undefined> {
  return holderOf(await unless([403], cluster.get(endpoints.leases, addressOf(pod))));
}

export async function releaseHookLock(cluster: Cluster, pod: Locked, runId: string): Promise<void> {
  const lease = await unless([403], cluster.get(endpoints.leases, addressOf(pod)));
  if (lease && holderOf(lease) === runId) await cluster.delete(endpoints.leases, lease.metadata);
}

function addressOf({ namespace, uid }: Locked): Name {
  return { namespace, name: `lifeboat-hooks-${uid}` };
}

function holderOf(lease: KubeObject | undefined): string | undefined {
  return valueAt<string>(lease, "spec.holderIdentity");
}
