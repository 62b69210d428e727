import type { Fields } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import type { Volume } from "../../kube/builtin-kinds.js";

/** The policy that a volume's owner chose. A rollback that was killed may have left it on Retain. */
export function chosenPolicyOf({ metadata, spec }: Volume): string | undefined {
  return metadata.annotations?.[marks.reclaimPolicy] ?? spec.persistentVolumeReclaimPolicy;
}

/** A patch that sets the policy. With `chosen`, that is only for a while. */
export function policyPatch(policy: string | undefined, chosen?: string): Fields {
  return {
    metadata: { annotations: { [marks.reclaimPolicy]: chosen ?? null } },
    spec: { persistentVolumeReclaimPolicy: policy },
  };
}
