import type { KubeObject } from "../../base/object.js";
import { actionFor } from "./action.js";

/** A controller gathers an aggregated role's rules from other roles. */
function forgetGathered(role: KubeObject): void {
  if (role.aggregationRule) delete role.rules;
}

export const clusterRoleAction = actionFor("clusterroles.rbac.authorization.k8s.io", {
  execute: forgetGathered,
  ignoreAssigned: forgetGathered,
});
