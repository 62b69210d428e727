// A node pool that scales from zero has no node until a pod waits for one.
import { pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import type { MoverSettings } from "../../spec/movers.js";
import type { VolumeRun } from "../run.js";
import { placeholderJob } from "./job.js";
import { fittingNodes, type Placement } from "./placement.js";

/** How long a cluster with no autoscaler that we know has to show that something adds nodes. */
const signMs = 60_000;

/** Karpenter, which Auto Mode has too, or the Cluster Autoscaler. */
export async function hasAutoscaler(cluster: Cluster): Promise<boolean> {
  const status = { namespace: "kube-system", name: "cluster-autoscaler-status" };
  return Boolean(
    (await unless([403, 404], cluster.api.json({ path: "/apis/karpenter.sh" }))) ??
    (await unless([403], cluster.get(endpoints.configMaps, status))),
  );
}

/** No new node will have the name of an old one. */
export function admitsNewNode({ terms }: Placement): boolean {
  return terms.some(({ matchFields = [], matchExpressions = [] }) =>
    [...matchFields, ...matchExpressions.filter(({ key }) => key === "kubernetes.io/hostname")].every(
      ({ operator }) => operator !== "In",
    ),
  );
}

/** Lets a pod wait where `placement` says, until a node has come or none will. The pod keeps the node for the run. */
export async function callForNode(run: VolumeRun, placement: Placement, settings: MoverSettings): Promise<void> {
  const { cluster, ledger, access, journal, signal } = run;
  const name = { namespace: access.engineNamespace, name: ledger.nextName("placeholder") };
  const timeoutMs = milliseconds(access.csiSnapshotTimeout);
  const deadlineSeconds = Math.ceil((timeoutMs + milliseconds(access.itemOperationTimeout)) / 1000);
  const before = new Set(
    (await cluster.list(endpoints.nodes, { metadataOnly: true })).map(({ metadata }) => metadata.uid),
  );
  const undo = await ledger.expect({ type: "job", ...name });
  await cluster.ensure(
    endpoints.jobs,
    placeholderJob({ ...name, labels: ledger.labels, placement, deadlineSeconds }, settings),
  );
  journal.note(`no Ready node fits yet, so the Job ${name.namespace}/${name.name} waits for the cluster to add one`);

  const signDue = Date.now() + signMs;
  let isComing = await hasAutoscaler(cluster);
  const outcome = await pollUntil(
    async () => {
      const nodes = await cluster.list(endpoints.nodes);
      if (fittingNodes(nodes, placement).length > 0) return "came";
      if (isComing || Date.now() < signDue) return false;
      isComing = nodes.some(({ metadata }) => !before.has(metadata.uid)) || (await isNoticed(cluster, name));
      return !isComing && "none";
    },
    timeoutMs,
    signal,
  );
  if (outcome !== "came") await ledger.settle(undo);
}

/** The scheduler has only warnings for a pod that fits nowhere. Other news of it is from what is adding a node. */
async function isNoticed(cluster: Cluster, { namespace, name }: { namespace: string; name: string }): Promise<boolean> {
  const [pod] = await cluster.list(endpoints.pods, { namespace, labelSelector: `job-name=${name}` });
  const fieldSelector = `involvedObject.name=${pod?.metadata.name},type=Normal,reason!=NotTriggerScaleUp`;
  const events = pod && (await unless([403], cluster.list(endpoints.events, { namespace, fieldSelector })));
  return Boolean(events?.length);
}
