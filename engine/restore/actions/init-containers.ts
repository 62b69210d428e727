import { sha256 } from "../../base/digest.js";
import type { KubeObject } from "../../base/object.js";
import type { Pod } from "../../kube/builtin-kinds.js";
import type { RestoreItemAction } from "../../spec/plugin.js";
import { waitContainer, waitContainerName } from "../../volumes/methods/files/pod-volume.js";
import type { Fates } from "../plan/claim-fate.js";
import { initHooksOf } from "../pod-hooks.js";
import type { RestoreRun } from "../run.js";
import { actionFor } from "./action.js";

/** The file whose appearance in a volume lets the pod start. It differs by restore, since backups may hold old ones. */
export function fillMarker({ labels }: RestoreRun): string {
  return sha256(JSON.stringify(labels)).slice(0, 32);
}

/** First the container that waits for the pod's own volumes, then the init hooks, then the pod's own. */
export function initContainersAction(
  run: RestoreRun,
  fates: Fates,
  moverImage: () => Promise<string>,
): RestoreItemAction {
  return actionFor("pods", {
    async execute(item, { ref, mapNamespace }) {
      const { spec, metadata } = item as Pod;
      const volumes = fates.ofPod(ref).map(({ mount }) => mount?.volume ?? "");
      const hooks = initHooksOf(run.rules.hooks, { ...metadata, namespace: mapNamespace(ref.namespace ?? "") });
      const added = [
        ...(volumes.length > 0 ? [waitContainer(volumes, await moverImage(), fillMarker(run))] : []),
        ...hooks,
      ];
      dropWaitContainer(item);
      if (added.length === 0) return;
      spec.initContainers = [
        ...added,
        ...(spec.initContainers ?? []).filter(({ name }) => !added.some((other) => other.name === name)),
      ];
    },
    ignoreAssigned: dropWaitContainer,
  });
}

/** One from an earlier restore, ours or Velero's, would wait for ever. */
function dropWaitContainer(pod: KubeObject): void {
  const { spec } = pod as Pod;
  const others = spec.initContainers?.filter(({ name }) => name !== waitContainerName);
  if (others?.length) spec.initContainers = others;
  else delete spec.initContainers;
}
