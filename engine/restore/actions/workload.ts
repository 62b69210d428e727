import { removeMarks } from "../../base/object.js";
import { podSpecPaths } from "../../kube/builtin-kinds.js";
import { actionFor } from "./action.js";

export const workloadAction = actionFor(Object.keys(podSpecPaths), {
  // Counters that the controllers keep.
  ignoreAssigned: ({ metadata }) =>
    removeMarks(metadata, "deployment.kubernetes.io/*", "deprecated.daemonset.template.generation"),
});
