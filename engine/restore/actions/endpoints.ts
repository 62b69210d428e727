import { valueAt } from "../../base/field-path.js";
import { actionFor } from "./action.js";

const controllers = [
  "endpointslice-controller.k8s.io",
  "endpointslicemirroring-controller.k8s.io",
  "endpoint-controller",
];

/** Only those written by hand come back: the others hold the addresses of pods that are gone. */
export const endpointsAction = actionFor(["endpoints", "endpointslices.discovery.k8s.io"], {
  async execute({ metadata }, { ref, backup }) {
    const manager =
      metadata.labels?.["endpointslice.kubernetes.io/managed-by"] ??
      metadata.labels?.["endpoints.kubernetes.io/managed-by"];
    const service = ref.resource === "endpoints" ? await backup.get({ ...ref, resource: "services" }) : undefined;
    return controllers.includes(manager ?? "") || valueAt(service, "spec.selector")
      ? { skip: "its controller makes it from its Service" }
      : undefined;
  },
});
