import { removeAt, valueAt } from "../../base/field-path.js";
import { type KubeObject, removeMarks } from "../../base/object.js";
import type { Claim } from "../../kube/builtin-kinds.js";
import type { RestoreItemAction } from "../../spec/plugin.js";
import type { RestoreRules } from "../../spec/restore.js";
import type { Fates } from "../plan/claim-fate.js";
import { actionFor } from "./action.js";

export function forgetClaimBinding({ metadata }: KubeObject): void {
  removeMarks(
    metadata,
    "pv.kubernetes.io/*",
    "volume.kubernetes.io/*",
    "volume.beta.kubernetes.io/storage-provisioner",
    "velero.io/volume-snapshot-name",
    "velero.io/data-upload-name",
    "velero.io/dynamic-pv-restore",
    "backup.velero.io/must-include-additional-items",
  );
}

export function claimAction(fates: Fates, { rollback }: RestoreRules): RestoreItemAction {
  return actionFor("persistentvolumeclaims", {
    execute(item, { ref, saved }) {
      const fate = fates.ofClaim(ref);
      const { volumeName } = (saved as Claim).spec;
      forgetClaimBinding(item);
      if (fate?.way === "rebind")
        return { additionalItems: [{ resource: "persistentvolumes", name: volumeName ?? "" }] };
      removeAt(item, "spec.volumeName");
      // These led to its first volume. A selector could lead a copy to the original's.
      if (volumeName)
        removeAt(
          item,
          "spec.dataSource",
          "spec.dataSourceRef",
          ...(fate?.way === "fill" || (item as Claim).spec.storageClassName ? ["spec.selector"] : []),
        );
      return undefined;
    },
    // A bound claim's spec cannot go back: no volume shrinks.
    merge: (live, wanted) => (rollback ? { ...wanted, spec: live.spec } : undefined),
    ignoreAssigned(item, wanted) {
      forgetClaimBinding(item);
      removeAt(item, "spec.dataSource", "spec.dataSourceRef", "spec.selector");
      for (const path of ["spec.volumeName", "spec.storageClassName"]) if (!valueAt(wanted, path)) removeAt(item, path);
    },
  });
}
