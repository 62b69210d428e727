// What belongs in one block: a pod, its claims, their volumes, the pods that share them, and a volume group's claims.
import { type ItemRef, itemRef } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import { type Claim, claimNamesOf, type Pod } from "../../kube/builtin-kinds.js";
import type { ItemBlockAction } from "../../spec/plugin.js";

export function claimsOfPod(pod: Pod): ItemRef[] {
  return claimNamesOf(pod).map((name) =>
    itemRef("persistentvolumeclaims", { namespace: pod.metadata.namespace, name }),
  );
}

export function volumeOfClaim({ spec, status }: Claim): ItemRef[] {
  return spec.volumeName && status?.phase === "Bound" ? [{ resource: "persistentvolumes", name: spec.volumeName }] : [];
}

export function builtInRelations(volumeGroupLabel: string): ItemBlockAction[] {
  return [
    { name: "pod", appliesTo: { includedResources: ["pods"] }, related: (pod) => claimsOfPod(pod as Pod) },
    {
      name: "claim",
      appliesTo: { includedResources: ["persistentvolumeclaims"] },
      async related(claim, { cluster }) {
        const { namespace, name, labels } = claim.metadata;
        const group = labels?.[volumeGroupLabel];
        const pods = ((await unless([403], cluster.list("pods", namespace))) ?? []) as Pod[];
        const claims = group ? await cluster.list("persistentvolumeclaims", namespace) : [];
        return [
          ...volumeOfClaim(claim as Claim),
          ...pods
            .filter((pod) => pod.status?.phase === "Running" && claimNamesOf(pod).includes(name))
            .map((pod) => itemRef("pods", pod.metadata)),
          ...claims
            .filter(({ metadata }) => metadata.labels?.[volumeGroupLabel] === group)
            .map(({ metadata }) => itemRef("persistentvolumeclaims", metadata)),
        ];
      },
    },
  ];
}
