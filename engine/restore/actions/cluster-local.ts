import { clusterLocalResources } from "../../kube/cluster-local.js";
import { actionFor } from "./action.js";

export const clusterLocalAction = actionFor([...clusterLocalResources.keys()], {
  execute: (_item, { ref }) => ({ skip: clusterLocalResources.get(ref.resource) }),
});
