import { remember } from "../../base/collections.js";
import { valueAt, valuesAt } from "../../base/field-path.js";
import { crdResource, itemRef, type KubeObject, qualifiedName, removeMarks } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import { type Claim, type Pod, podSpecPaths } from "../../kube/builtin-kinds.js";
import type { BackupAction } from "../run.js";
import { claimsOfPod, volumeOfClaim } from "./relations.js";

const podAction: BackupAction = {
  name: "pod",
  appliesTo: { includedResources: ["pods"] },
  needs: ({ object }) => claimsOfPod(object as Pod),
};

/** For templates too: a workload that has no pod just now still needs its class. */
const priorityClassAction: BackupAction = {
  name: "priority-class",
  appliesTo: { includedResources: Object.keys(podSpecPaths) },
  needs(item) {
    if (!item.mayHold("priorityClassName")) return [];
    const name = valueAt<string>(item.object, `${podSpecPaths[item.ref.resource]}.priorityClassName`);
    return name ? [{ resource: "priorityclasses.scheduling.k8s.io", name }] : [];
  },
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

const bindings = "clusterrolebindings.rbac.authorization.k8s.io";

const indexes = new WeakMap<KubeObject[], Map<string, KubeObject[]>>();

/** Indexed once for each list, since a cluster may have thousands of both accounts and bindings. */
function byAccount(all: KubeObject[]): Map<string, KubeObject[]> {
  const known = indexes.get(all);
  if (known) return known;
  const index = new Map<string, KubeObject[]>();
  for (const binding of all) {
    const subjects = valuesAt<{ kind: string; namespace?: string; name: string }>(binding, "subjects[]");
    for (const account of subjects.filter(({ kind }) => kind === "ServiceAccount"))
      remember(index, qualifiedName(account), () => []).push(binding);
  }
  indexes.set(all, index);
  return index;
}

const serviceAccountAction: BackupAction = {
  name: "service-account",
  appliesTo: { includedResources: ["serviceaccounts"] },
  async needs({ ref }, context) {
    const all = await unless([403], context.cluster.list(bindings));
    if (!all) {
      const message =
        "ClusterRoleBindings may not be listed, so the cluster-wide rights of ServiceAccounts are not saved";
      context.warn({ code: "rights-not-saved", message, object: undefined });
      return [];
    }
    const naming = byAccount(all).get(qualifiedName(ref)) ?? [];
    const roleOf = (binding: object): string => valueAt<string>(binding, "roleRef.name") ?? "";
    return naming.flatMap((one) => [
      itemRef(bindings, one.metadata),
      { resource: "clusterroles.rbac.authorization.k8s.io", name: roleOf(one) },
    ]);
  },
};

/** `custom` holds the resources that CRDs define. */
export function builtInActions(custom: Set<string>): BackupAction[] {
  const crdAction: BackupAction = {
    name: "crd",
    appliesTo: { includedResources: [...custom] },
    needs: ({ ref }) => [{ resource: crdResource, name: ref.resource }],
  };
  return [
    podAction,
    priorityClassAction,
    claimAction,
    snapshotAction,
    serviceAccountAction,
    ...(custom.size > 0 ? [crdAction] : []),
  ];
}
