import { crdResource, removeMarks } from "../base/object.js";
import type { ItemSet } from "../format/item-set.js";
import { marks } from "../format/marks.js";
import type { CloneSpec } from "../spec/clone.js";
import type { RestoreItemAction } from "../spec/plugin.js";
import { addressActions } from "./addresses.js";
import { hostsAction } from "./hosts.js";
import { secretsAction } from "./secrets.js";
import { nodeResourcesAction, replicaCapAction, suspendAction } from "./workloads.js";

// With these, a tool that manages the original would take the copy for its own, and prune or overwrite it.
const trackingMarks = [
  "argocd.argoproj.io/tracking-id",
  "argocd.argoproj.io/instance",
  "kustomize.toolkit.fluxcd.io/name*",
  "applyset.kubernetes.io/part-of",
];

const detachAction: RestoreItemAction = {
  name: "detach",
  execute({ metadata }, { ref }) {
    if (metadata.labels?.[marks.engine] || ref.resource.endsWith(".velero.io"))
      return { skip: "it belongs to the backup engine" };
    if (ref.resource.endsWith(".snapshot.storage.k8s.io") && !ref.resource.includes("classes"))
      return { skip: "it is a snapshot of the source's data" };
    // A controller that is there adds its finalizer again; one that is not would block the clone's deletion.
    delete metadata.finalizers;
    return removeMarks(metadata, ...trackingMarks);
  },
};

/** What makes a copy safe beside its source. They run before the user's modifiers, which can undo any of them. */
export function cloneActions(spec: CloneSpec, items: ItemSet, besideSource: boolean): RestoreItemAction[] {
  const customResources = items.refs(crdResource).map(({ name }) => name);
  return [
    detachAction,
    hostsAction(spec.hostMapping ?? {}, besideSource),
    ...addressActions,
    nodeResourcesAction,
    secretsAction(spec),
    ...(spec.suspendJobs ? [suspendAction] : []),
    ...(spec.maxReplicas === undefined ? [] : [replicaCapAction(spec.maxReplicas, customResources)]),
  ];
}
