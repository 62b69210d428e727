import { valueAt } from "../../base/field-path.js";
import { controllerOf } from "../../base/object.js";
import { isWrittenByControlPlane } from "../../kube/cluster-made.js";
import { actionFor } from "./action.js";

/** Only those written by hand come back: the others hold the addresses of pods that are gone. */
export const endpointsAction = actionFor(["endpoints", "endpointslices.discovery.k8s.io"], {
  async execute(_item, { ref, saved, backup }) {
    const service = ref.resource === "endpoints" ? await backup.get({ ...ref, resource: "services" }) : undefined;
    // The label that says so stays when a Service loses its selector, and on a copy that someone then edits.
    const isDerived = service
      ? valueAt(service, "spec.selector") !== undefined
      : ["Service", "Endpoints"].includes(controllerOf(saved)?.kind ?? "") || isWrittenByControlPlane(saved);
    return isDerived ? { skip: "its controller makes it from its Service" } : undefined;
  },
});
