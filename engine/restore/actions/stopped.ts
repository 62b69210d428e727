// How each kind of workload is stopped. The label that says so also says how to start it, so that this is never
// forgotten, not even by a backup that is made meanwhile.
import { valueAt } from "../../base/field-path.js";
import { applyMergePatch } from "../../base/merge-patch.js";
import { type Fields, type KubeObject, removeMarks } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import type { RestoreItemAction } from "../../spec/plugin.js";

interface Switch {
  /** Undefined for one that makes no pods as it is. */
  stop(spec: Fields): { label: string; spec: Fields } | undefined;
  start(label: string): Fields;
  isOff(spec: Fields): boolean;
}

// Under this policy a StatefulSet that is scaled down deletes its claims.
const pruning = "-pruning";
const whenScaled = (policy: string): Fields => ({ persistentVolumeClaimRetentionPolicy: { whenScaled: policy } });

const byReplicas: Switch = {
  stop(spec) {
    const replicas = (spec.replicas ?? 1) as number;
    if (replicas === 0) return undefined;
    return valueAt<string>(spec, "persistentVolumeClaimRetentionPolicy.whenScaled") === "Delete"
      ? { label: `${replicas}${pruning}`, spec: { replicas: 0, ...whenScaled("Retain") } }
      : { label: String(replicas), spec: { replicas: 0 } };
  },
  start: (label) => ({ replicas: parseInt(label), ...(label.endsWith(pruning) && whenScaled("Delete")) }),
  isOff: (spec) => spec.replicas === 0,
};

const bySuspending: Switch = {
  stop: (spec) => (spec.suspend ? undefined : { label: "true", spec: { suspend: true } }),
  start: () => ({ suspend: false }),
  isOff: (spec) => spec.suspend === true,
};

const selecting = (value: string | null): Fields => ({
  template: { spec: { nodeSelector: { [marks.stopped]: value } } },
});

const byFittingNoNode: Switch = {
  stop: (spec) => (byFittingNoNode.isOff(spec) ? undefined : { label: "true", spec: selecting("true") }),
  start: () => selecting(null),
  isOff: (spec) => marks.stopped in (valueAt(spec, "template.spec.nodeSelector") ?? {}),
};

const switches = new Map([
  ["deployments.apps", byReplicas],
  ["statefulsets.apps", byReplicas],
  ["replicasets.apps", byReplicas],
  ["replicationcontrollers", byReplicas],
  ["daemonsets.apps", byFittingNoNode],
  ["cronjobs.batch", bySuspending],
  ["jobs.batch", bySuspending],
]);

export const stoppableResources = [...switches.keys()];

export function makesNoPods(resource: string, { spec }: KubeObject): boolean {
  return switches.get(resource)?.isOff(spec as Fields) ?? false;
}

/** A merge patch, unless it makes no pods already. */
export function stopPatch(resource: string, workload: KubeObject): Fields | undefined {
  const stopped = switches.get(resource)?.stop(workload.spec as Fields);
  return stopped && { metadata: { labels: { [marks.stopped]: stopped.label } }, spec: stopped.spec };
}

/** A merge patch, if we have stopped it. One that someone has started since only loses the label. */
export function startPatch(resource: string, workload: KubeObject): Fields | undefined {
  const label = workload.metadata.labels?.[marks.stopped];
  if (label === undefined) return undefined;
  const spec = makesNoPods(resource, workload) ? switches.get(resource)?.start(label) : undefined;
  return { metadata: { labels: { [marks.stopped]: null } }, ...(spec && { spec }) };
}

export const stoppedAction: RestoreItemAction = {
  name: "stopped",
  appliesTo: {
    includedResources: stoppableResources,
    labelSelector: { matchExpressions: [{ key: marks.stopped, operator: "Exists" }] },
  },
  execute(stopped, { ref }) {
    const item = applyMergePatch(stopped, startPatch(ref.resource, stopped) ?? {}) as KubeObject;
    removeMarks(item.metadata, marks.stopped);
    const podSpec = valueAt(item, "spec.template.spec");
    if (Object.keys(podSpec?.nodeSelector ?? { none: true }).length === 0) delete podSpec?.nodeSelector;
    return { item, note: "it was saved while a rollback had stopped it, and comes back as it was before" };
  },
};
