import { crdResource } from "../base/object.js";
import type { ItemSet } from "../format/item-set.js";
import { marks } from "../format/marks.js";
import type { MayPass } from "../restore/run.js";
import type { CloneSpec } from "../spec/clone.js";
import type { RestoreItemAction } from "../spec/plugin.js";
import { addressAction } from "./addresses.js";
import { hostsAction } from "./hosts.js";
import { secretsAction } from "./secrets.js";
import { nodeResourcesAction, replicaCapAction, suspendAction } from "./workloads.js";

const detachAction: RestoreItemAction = {
  name: "detach",
  execute({ metadata }, { ref }) {
    if (metadata.labels?.[marks.engine] || ref.resource.endsWith(".velero.io"))
      return { skip: "it belongs to the backup engine" };
    if (ref.resource.endsWith(".snapshot.storage.k8s.io") && !ref.resource.includes("classes"))
      return { skip: "it is a snapshot of the source's data" };
    // A controller that is there adds its finalizer again; one that is not would block the clone's deletion.
    delete metadata.finalizers;
    return undefined;
  },
};

/** What makes a copy safe beside its source. They run before the user's modifiers, which can undo any of them. */
export function cloneActions(
  spec: CloneSpec,
  items: ItemSet,
  besideSource: boolean,
  mayPass: MayPass,
): RestoreItemAction[] {
  const customResources = items.refs(crdResource).map(({ name }) => name);
  return [
    detachAction,
    hostsAction(spec.hostMapping ?? {}, besideSource, mayPass),
    addressAction(mayPass),
    nodeResourcesAction,
    secretsAction(spec),
    ...(spec.suspendJobs ? [suspendAction] : []),
    ...(spec.maxReplicas === undefined ? [] : [replicaCapAction(spec.maxReplicas, customResources)]),
  ];
}
