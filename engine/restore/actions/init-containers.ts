import type { KubeObject } from "../../base/object.js";
import type { Pod } from "../../kube/builtin-kinds.js";
import type { RestoreItemAction } from "../../spec/plugin.js";
import { waitContainer, waitContainerName } from "../../volumes/methods/files/pod-volume.js";
import { fillSignalVolume } from "../../volumes/source-volumes.js";
import type { Fates } from "../plan/claim-fate.js";
import { initHooksOf } from "../pod-hooks.js";
import type { RestoreRun } from "../run.js";
import { actionFor } from "./action.js";

/** First the container that waits for the pod's own volumes, then the init hooks, then the pod's own. */
export function initContainersAction(
  run: RestoreRun,
  fates: Fates,
  moverImage: () => Promise<string>,
): RestoreItemAction {
  return actionFor("pods", {
    async execute(item, { ref, mapNamespace }) {
      const { spec, metadata } = item as Pod;
      const waits = fates.ofPod(ref).length > 0;
      const hooks = initHooksOf(run.rules.hooks, { ...metadata, namespace: mapNamespace(ref.namespace ?? "") });
      const added = [...(waits ? [waitContainer(await moverImage())] : []), ...hooks];
      dropWaitContainer(item);
      if (waits) (spec.volumes ??= []).push({ name: fillSignalVolume, emptyDir: {} });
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
  spec.volumes &&= spec.volumes.filter(({ name }) => name !== fillSignalVolume);
  const others = spec.initContainers?.filter(({ name }) => name !== waitContainerName);
  if (others?.length) spec.initContainers = others;
  else delete spec.initContainers;
}
