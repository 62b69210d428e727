import { lazy, remember } from "../../base/collections.js";
import { milliseconds } from "../../base/duration.js";
import type { KubeObject } from "../../base/object.js";
import { type LifeboatError, messageOf } from "../../base/problem.js";
import { endpoints } from "../../kube/api-kind.js";
import type { StorageClass } from "../../kube/builtin-kinds.js";
import type { Name } from "../../kube/cluster.js";
import type { MoverSettings } from "../../spec/movers.js";
import { kopiaEnvironment } from "../kopia/repositories.js";
import { doneMark } from "../kopia/script.js";
import { moverUnavailable, type VolumeRun } from "../run.js";
import { credentialsFolder, renewingDuring } from "./credentials.js";
import { MoverIdentity } from "./identity.js";
import type { JobUndo } from "./disposal.js";
import { moverJob } from "./job.js";
import { followMover } from "./mover-pod.js";
import { anywhere, avoiding, both, confinesPods, deadAffinities, fittingNodes, type Placement } from "./placement.js";
import { admitsNewNode, callForNode, hasAutoscaler } from "./scale-up.js";
import { readMoverSettings } from "./settings.js";
import { deliverParts, sharedTask, SharingQueue, type Ticket } from "./sharing.js";
import { type Slot, Slots } from "./slots.js";
import { type MoverTask, sharedBytes } from "./task.js";

interface JobPlace {
  slot: number;
  /** The nodes that have no such slot. */
  full: string[];
  hasIdentity: boolean;
  /** Its node would keep it from the files of the pod that it is to read or fill. */
  isConfining?: boolean;
}

/** Runs kopia scripts as Kubernetes Jobs. */
export class Movers {
  readonly storageClasses: () => Promise<StorageClass[]> = lazy(() =>
    this.run.cluster.list<StorageClass>(endpoints.storageClasses),
  );
  readonly settings: () => Promise<MoverSettings> = lazy(() => this.readSettings());
  readonly scales: () => Promise<boolean> = lazy(() => hasAutoscaler(this.run.cluster));
  private readonly slots = lazy(async () => new Slots(await this.settings()));
  private readonly queue = new SharingQueue();
  private readonly identity: MoverIdentity;
  private readonly calls = new Map<string, Promise<void>>();
  private listedNodes?: Promise<KubeObject[]>;

  constructor(private readonly run: VolumeRun) {
    this.identity = new MoverIdentity(run);
  }

  nodes(): Promise<KubeObject[]> {
    return (this.listedNodes ??= this.run.cluster.list(endpoints.nodes));
  }

  /** Adds the tolerations that all movers have. */
  async placed(placement: Placement): Promise<Placement> {
    if (placement.asPod) return placement;
    return both(placement, { ...anywhere, tolerations: (await this.settings()).tolerations ?? [] });
  }

  /** The nodes that fit, or none where an autoscaler can be asked for one. Otherwise it fails. It writes nothing. */
  async foresee(placement: Placement): Promise<KubeObject[]> {
    const placed = await this.placed(placement);
    const fitting = await this.fitting(placed);
    if (fitting.length > 0 || (admitsNewNode(placed) && (await this.scales()))) return fitting;
    throw await this.noNode();
  }

  /** The nodes that fit, if any do once the cluster has had its chance to add one. */
  async summon(placement: Placement): Promise<KubeObject[]> {
    const placed = await this.placed(placement);
    if ((await this.fitting(placed)).length === 0 && admitsNewNode(placed)) {
      const key = JSON.stringify(both(placed, anywhere));
      await remember(this.calls, key, async () => callForNode(this.run, placed, await this.settings()));
    }
    return this.fitting(placed);
  }

  /** The same, but it fails where no mover could start. */
  async candidates(placement: Placement): Promise<KubeObject[]> {
    const fitting = await this.summon(placement);
    if (fitting.length > 0) return fitting;
    throw await this.noNode();
  }

  /** Returns what the script printed. A Job that had claims is gone by then, and any other is on its way out. */
  async execute(task: MoverTask): Promise<string> {
    const candidates = await this.candidates(task.placement);
    const slots = await this.slots();
    if ((task.bytes ?? 0) > sharedBytes) await slots.giveWay(candidates, task.rank ?? 0);
    return new Promise((resolve, reject) => {
      const enqueue = (work: (slot: Slot) => Promise<void>): void =>
        void slots.use(candidates, work, task.rank).catch(reject);
      const alone = (slot: Slot, script = task.script): Promise<void> =>
        this.runInSlot({ ...task, script }, candidates, slot, resolve);
      const again = (slot: Slot): Promise<void> => alone(slot, task.share?.scriptAfterwards);
      const ticket: Ticket = { task, deliver: (output) => (output === undefined ? enqueue(again) : resolve(output)) };
      this.queue.add(ticket);
      enqueue(async (slot) => {
        await this.queue.gather(ticket);
        const company = this.queue.take(ticket);
        if (company.length === 1) await alone(slot);
        if (company.length > 1) await this.runShared(company, candidates, slot);
      });
    });
  }

  private async runShared(company: Ticket[], candidates: KubeObject[], slot: Slot): Promise<void> {
    const task = sharedTask(company);
    await this.runInSlot(task, candidates, slot, (output) => deliverParts(company, output)).catch((error: unknown) => {
      this.run.journal.log(`each of ${task.subject} gets a mover of its own: ${messageOf(error)}`);
      deliverParts(company, "");
    });
  }

  /** Unless it rejects, it calls `deliver` once. */
  private runInSlot(
    task: MoverTask,
    candidates: KubeObject[],
    slot: Slot,
    deliver: (output: string) => void,
  ): Promise<void> {
    const full = candidates.map(({ metadata }) => metadata.name).filter((node) => !slot.nodes.includes(node));
    const isConfining = task.live && candidates.some(confinesPods);
    return this.identity.use(task.repository?.store, async (hasIdentity) => {
      const { ledger, access, signal } = this.run;
      signal.throwIfAborted();
      const undo = await ledger.expect<JobUndo>({
        type: "job",
        namespace: access.engineNamespace,
        name: ledger.nextName("mover"),
      });
      const output = await this.runJob(task, undo, { slot: slot.number, full, hasIdentity, isConfining }).catch(
        async (error: unknown) => {
          await ledger.settle(undo);
          throw error;
        },
      );
      // A claim is free for another pod only once the kubelet has unmounted it.
      undo.isSpent = task.mounts.every(({ source }) => source.hostPath) && !task.bytes;
      if (undo.isSpent) deliver(output);
      await ledger.settle(undo);
      if (!undo.isSpent) deliver(output);
    });
  }

  private async runJob(
    task: MoverTask,
    job: Name,
    { slot, full, hasIdentity, isConfining }: JobPlace,
  ): Promise<string> {
    const { cluster, ledger, access } = this.run;
    const name = { namespace: job.namespace ?? "", name: job.name };
    const { renewal, identity } = task.repository?.store.kopia ?? {};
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
    const plan = {
      ...task,
      script: [...(expiry ? [renewal?.follow(credentialsFolder)] : []), task.script, `echo ${doneMark}`].join("\n"),
      mounts: [...task.mounts, ...(expiry ? [mount] : [])],
      ...name,
      labels: ledger.labels,
      placement: both(await this.placed(task.placement), avoiding(full)),
      slot,
      serviceAccount: (await this.identity.account())?.metadata.name,
      podLabels: hasIdentity ? identity?.podLabels : undefined,
      deadlineSeconds:
        Math.ceil((milliseconds(access.csiSnapshotTimeout) + milliseconds(access.itemOperationTimeout)) / 1000) + 10,
    };
    const settings = await this.settings();
    const privilegedFsBackup = settings.privilegedFsBackup ?? isConfining;
    await cluster.ensure(endpoints.jobs, moverJob(plan, { ...settings, privilegedFsBackup }));
    const output = followMover(this.run, name, task.subject, task.whileStarting);
    return expiry ? renewingDuring(this.run, name, { expiry, fetch }, output) : output;
  }

  private async fitting(placed: Placement): Promise<KubeObject[]> {
    // A node may have joined since they were listed.
    if (fittingNodes(await this.nodes(), placed).length === 0) this.listedNodes = undefined;
    return fittingNodes(await this.nodes(), placed);
  }

  private async noNode(): Promise<LifeboatError> {
    const { length } = await this.nodes();
    const remedy = length > 0 ? "Check the nodes, and `loadAffinity` and `tolerations` in `movers`." : "Add a node.";
    return moverUnavailable(`no Ready node fits a mover for its files (the cluster has ${length} nodes)`, remedy);
  }

  private async readSettings(): Promise<MoverSettings> {
    const { cluster, access, journal } = this.run;
    const settings = await readMoverSettings(cluster, access);
    const classNames = settings.loadAffinity ? (await this.storageClasses()).map(({ metadata }) => metadata.name) : [];
    for (const message of deadAffinities(settings, classNames)) journal.warn({ code: "affinity-unused", message });
    return settings;
  }
}
