import { valueAt } from "../../base/field-path.js";
import { crdResource, removeMarks } from "../../base/object.js";
import type { Claim, Pod } from "../../kube/builtin-kinds.js";
import type { BackupAction } from "../run.js";
import { claimsOfPod, volumeOfClaim } from "./relations.js";

const podAction: BackupAction = {
  name: "pod",
  appliesTo: { includedResources: ["pods"] },
  needs: ({ object }) => claimsOfPod(object as Pod),
};

const claimAction: BackupAction = {
  name: "claim",
  appliesTo: { includedResources: ["persistentvolumeclaims"] },
  execute(item) {
    const claim = item as Claim;
    const additionalItems = volumeOfClaim(claim);
    if (additionalItems.length === 0) return undefined;
    // These said how to find its first volume, and would mislead a restore.
    delete claim.spec.dataSource;
    delete claim.spec.dataSourceRef;
    if (claim.spec.storageClassName !== "") delete claim.spec.selector;
    removeMarks(
      claim.metadata,
      "velero.io/volume-snapshot-name",
      "velero.io/data-upload-name",
      "velero.io/dynamic-pv-restore",
    );
    return { additionalItems };
  },
};

const snapshotAction: BackupAction = {
  name: "volume-snapshot",
  appliesTo: { includedResources: ["volumesnapshots.snapshot.storage.k8s.io"] },
  needs({ object }) {
    const name = valueAt<string>(object, "status.boundVolumeSnapshotContentName");
    return name ? [{ resource: "volumesnapshotcontents.snapshot.storage.k8s.io", name }] : [];
  },
};

/** `custom` holds the resources that CRDs define. */
export function builtInActions(custom: Set<string>): BackupAction[] {
  const crdAction: BackupAction = {
    name: "crd",
    appliesTo: { includedResources: [...custom] },
    needs: ({ ref }) => [{ resource: crdResource, name: ref.resource }],
  };
  return [podAction, claimAction, snapshotAction, ...(custom.size > 0 ? [crdAction] : [])];
}
