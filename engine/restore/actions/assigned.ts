import { removeAt } from "../../base/field-path.js";
import type { ItemRef, KubeObject } from "../../base/object.js";
import { podSpecPaths } from "../../kube/builtin-kinds.js";
import { forgetClaimBinding } from "./claim.js";
import { forgetUid } from "./job.js";
import { unassignNamespace } from "./namespace.js";
import { unassignPod } from "./pod.js";
import { forgetToken } from "./secret.js";
import { unassignService } from "./service.js";
import { forgetVolumeBinding } from "./volume.js";
import { forgetCounters } from "./workload.js";

const byResource: Record<string, (object: KubeObject) => void> = {
  ...Object.fromEntries(Object.keys(podSpecPaths).map((resource) => [resource, forgetCounters])),
  pods: unassignPod,
  "jobs.batch": forgetUid,
  namespaces: unassignNamespace,
  secrets: forgetToken,
  services: unassignService,
  persistentvolumes: forgetVolumeBinding,
  persistentvolumeclaims(claim) {
    // A provisioned volume goes with its claim, and a new claim would wait for it for ever.
    if (claim.metadata.annotations?.["pv.kubernetes.io/bound-by-controller"]) removeAt(claim, "spec.volumeName");
    forgetClaimBinding(claim);
  },
};

/** Takes from an object, as it was saved, what its cluster gave it and would refuse on a new one. */
export function withoutAssigned({ resource }: ItemRef, object: KubeObject): KubeObject {
  if (Object.hasOwn(byResource, resource)) byResource[resource]?.(object);
  return object;
}
