import { filterAt, removeAt } from "../../base/field-path.js";
import { type KubeObject, removeMarks } from "../../base/object.js";
import type { Volume } from "../../kube/builtin-kinds.js";
import type { RestoreActionContext, RestoreItemAction } from "../../spec/plugin.js";
import type { Fates } from "../plan/claim-fate.js";
import { isCopied, type RestoreRun } from "../run.js";
import { actionFor } from "./action.js";

export function forgetVolumeBinding(volume: KubeObject): void {
  removeMarks(volume.metadata, "pv.kubernetes.io/bound-by-controller");
  removeAt(volume, "spec.claimRef.uid", "spec.claimRef.resourceVersion");
  filterAt<string>(volume, "metadata.finalizers", (finalizer) => !finalizer.startsWith("external-attacher/"));
}

function reasonToSkip(run: RestoreRun, fates: Fates, { spec }: Volume): string | undefined {
  const { claimRef } = spec;
  const way = claimRef && fates.ofClaim(claimRef)?.way;
  if (way === "fill") return "its claim gets a volume with the saved data";
  if (isCopied(run, claimRef?.namespace)) return "a copy must not use the original's disk";
  const wasDeleted = way !== "rebind" && claimRef?.uid && spec.persistentVolumeReclaimPolicy === "Delete";
  return way === "empty" || wasDeleted ? "its disk goes when its claim does, under the Delete policy" : undefined;
}

async function checkStillOurs({ spec, metadata }: Volume, context: RestoreActionContext): Promise<void> {
  const holder = (
    (await context.cluster.get({ resource: "persistentvolumes", name: metadata.name })) as Volume | undefined
  )?.spec.claimRef;
  if (!holder || !spec.claimRef || (holder.namespace === spec.claimRef.namespace && holder.name === spec.claimRef.name))
    return;
  const message = `it now belongs to the claim ${holder.namespace}/${holder.name}, so ${spec.claimRef.namespace}/${spec.claimRef.name} cannot bind to it`;
  context.error({ code: "volume-taken", message });
}

export function volumeAction(run: RestoreRun, fates: Fates): RestoreItemAction {
  return actionFor("persistentvolumes", {
    async execute(item, context) {
      const skip = reasonToSkip(run, fates, item as Volume);
      if (skip) return { skip };
      await checkStillOurs(item as Volume, context);
      return forgetVolumeBinding(item);
    },
    ignoreAssigned(item) {
      // A Released volume still names its dead claim's UID, and that difference is the one to mend.
      if ((item as Volume).status?.phase !== "Released") forgetVolumeBinding(item);
    },
    merge(live, wanted) {
      const [holder, claim] = [(live as Volume).spec.claimRef, (wanted as Volume).spec.claimRef];
      if (holder && (holder.namespace !== claim?.namespace || holder.name !== claim.name)) return live;
      // A free one is reserved, or another claim could take it first.
      if ((live as Volume).status?.phase !== "Released" && (holder || !claim)) return undefined;
      return { ...live, spec: { ...(live as Volume).spec, claimRef: claim } };
    },
  });
}
