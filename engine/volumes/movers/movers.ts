import { lazy } from "../../base/collections.js";
import { milliseconds } from "../../base/duration.js";
import type { KubeObject } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import type { StorageClass } from "../../kube/builtin-kinds.js";
import { moverServiceAccount, type MoverSettings } from "../../spec/movers.js";
import { kopiaEnvironment, type Repository } from "../kopia/repositories.js";
import { moverUnavailable, type VolumeRun } from "../run.js";
import { credentialsFolder, renewingDuring } from "./credentials.js";
import { type JobPlan, moverJob } from "./job.js";
import { followMover } from "./mover-pod.js";
import { anywhere, avoiding, both, deadAffinities, fittingNodes, type Placement } from "./placement.js";
import { readMoverSettings } from "./settings.js";
import { Slots } from "./slots.js";

export interface MoverTask extends Pick<
  JobPlan,
  "subject" | "script" | "mounts" | "placement" | "live" | "unconfined" | "bytes"
> {
  repository?: Repository;
  /** Asked until the mover has started. It rejects if there is no more point in waiting. */
  whileStarting?: () => Promise<void>;
}

/** Runs kopia scripts as Kubernetes Jobs. */
export class Movers {
  readonly storageClasses: () => Promise<StorageClass[]> = lazy(() =>
    this.run.cluster.list<StorageClass>(endpoints.storageClasses),
  );
  readonly settings: () => Promise<MoverSettings> = lazy(() => this.readSettings());
  private readonly slots = lazy(async () => new Slots(await this.settings()));
  private readonly serviceAccount = lazy(() => {
    const name = { namespace: this.run.access.engineNamespace, name: moverServiceAccount };
    return unless([403], this.run.cluster.get(endpoints.serviceAccounts, name));
  });
  private listedNodes?: Promise<KubeObject[]>;

  constructor(private readonly run: VolumeRun) {}

  nodes(): Promise<KubeObject[]> {
    return (this.listedNodes ??= this.run.cluster.list(endpoints.nodes));
  }

  /** Adds the tolerations that all movers have. */
  async placed(placement: Placement): Promise<Placement> {
    if (placement.asPod) return placement;
    return both(placement, { ...anywhere, tolerations: (await this.settings()).tolerations ?? [] });
  }

  /** Fails at once where no mover could ever start. */
  async candidates(placement: Placement): Promise<KubeObject[]> {
    const placed = await this.placed(placement);
    // A node may have joined since they were listed.
    if (fittingNodes(await this.nodes(), placed).length === 0) this.listedNodes = undefined;
    const nodes = await this.nodes();
    const fitting = fittingNodes(nodes, placed);
    if (fitting.length > 0) return fitting;
    const remedy =
      nodes.length > 0 ? "Check the nodes, and `loadAffinity` and `tolerations` in `movers`." : "Add a node.";
    throw moverUnavailable(`no Ready node fits a mover for its files (the cluster has ${nodes.length} nodes)`, remedy);
  }

  /** Returns what the script printed. The Job is gone by then. */
  async execute(task: MoverTask): Promise<string> {
    const { cluster, ledger, access } = this.run;
    const candidates = await this.candidates(task.placement);
    return (await this.slots()).use(candidates, async (slot) => {
      this.run.signal.throwIfAborted();
      const name = { namespace: access.engineNamespace, name: ledger.nextName("mover") };
      const undo = await ledger.expect({ type: "job", ...name });
      try {
        const account = await this.serviceAccount();
        const { renewal, identity } = task.repository?.store.kopia ?? {};
        const hasIdentity = Object.keys(account?.metadata.annotations ?? {}).some(
          (key) => key === "pulumi-lifeboat/identity" || identity?.annotation.test(key),
        );
        const fetch = async (): Promise<{ stringData: Record<string, string>; expiry?: Date }> => {
          const environment = task.repository ? await kopiaEnvironment(task.repository, hasIdentity) : {};
          return { stringData: environment, expiry: renewal?.expiryOf(environment) };
        };
        const { stringData, expiry } = await fetch();
        const mount = { path: credentialsFolder, readOnly: true, source: { secret: { secretName: name.name } } };
        await cluster.ensure(endpoints.secrets, {
          apiVersion: "v1",
          kind: "Secret",
          metadata: { ...name, labels: ledger.labels },
          stringData,
        });
        const full = candidates.map(({ metadata }) => metadata.name).filter((node) => !slot.nodes.includes(node));
        const plan = {
          ...task,
          ...(expiry && {
            script: `${renewal?.follow(credentialsFolder)}\n${task.script}`,
            mounts: [...task.mounts, mount],
          }),
          ...name,
          labels: ledger.labels,
          placement: both(await this.placed(task.placement), avoiding(full)),
          slot: slot.number,
          serviceAccount: account?.metadata.name,
          podLabels: hasIdentity ? identity?.podLabels : undefined,
          deadlineSeconds:
            Math.ceil((milliseconds(access.csiSnapshotTimeout) + milliseconds(access.itemOperationTimeout)) / 1000) +
            10,
        };
        await cluster.ensure(endpoints.jobs, moverJob(plan, await this.settings()));
        const output = followMover(this.run, name, task.subject, task.whileStarting);
        return await (expiry ? renewingDuring(this.run, name, { expiry, fetch }, output) : output);
      } finally {
        await ledger.settle(undo);
      }
    });
  }

  private async readSettings(): Promise<MoverSettings> {
    const { cluster, access, journal } = this.run;
    const settings = await readMoverSettings(cluster, access);
    const classNames = settings.loadAffinity ? (await this.storageClasses()).map(({ metadata }) => metadata.name) : [];
    for (const message of deadAffinities(settings, classNames)) journal.warn({ code: "affinity-unused", message });
    return settings;
  }
}
