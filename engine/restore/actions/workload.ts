import { type KubeObject, removeMarks } from "../../base/object.js";
import { podSpecPaths } from "../../kube/builtin-kinds.js";
import { actionFor } from "./action.js";

/** Those that the controllers keep. */
export function forgetCounters({ metadata }: KubeObject): void {
  removeMarks(metadata, "deployment.kubernetes.io/*", "deprecated.daemonset.template.generation");
}

export const workloadAction = actionFor(Object.keys(podSpecPaths), { ignoreAssigned: forgetCounters });
