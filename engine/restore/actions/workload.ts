import { valueAt } from "../../base/field-path.js";
import { removeMarks } from "../../base/object.js";
import { podSpecPaths } from "../../kube/builtin-kinds.js";
import { actionFor } from "./action.js";

export const workloadAction = actionFor(Object.keys(podSpecPaths), {
  async execute(item, { ref, backup }) {
    const name = valueAt<string>(item, `${podSpecPaths[ref.resource]}.priorityClassName`);
    const priorityClass = name ? { resource: "priorityclasses.scheduling.k8s.io", name } : undefined;
    return { additionalItems: priorityClass && (await backup.get(priorityClass)) ? [priorityClass] : [] };
  },
  // Counters that the controllers keep.
  ignoreAssigned: ({ metadata }) =>
    removeMarks(metadata, "deployment.kubernetes.io/*", "deprecated.daemonset.template.generation"),
});
