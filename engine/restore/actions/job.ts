import { removeAt, valueAt } from "../../base/field-path.js";
import { type KubeObject, type ObjectMeta, removeMarks } from "../../base/object.js";
import { holds } from "../../kube/builtin-kinds.js";
import { actionFor } from "./action.js";

const uidLabels = ["controller-uid", "batch.kubernetes.io/controller-uid"];

export function forgetUid(job: KubeObject): void {
  if (valueAt<boolean>(job, "spec.manualSelector")) return;
  removeAt(job, "spec.selector");
  for (const metadata of [job.metadata, valueAt<ObjectMeta>(job, "spec.template.metadata") ?? {}])
    removeMarks(metadata, ...uidLabels);
}

export const jobAction = actionFor("jobs.batch", {
  execute(item, { saved }) {
    if (valueAt(saved, "status.completionTime") || holds(saved, "Complete") || holds(saved, "SuccessCriteriaMet"))
      return { skip: "it had finished" };
    if (holds(saved, "Failed") || holds(saved, "FailureTarget")) return { skip: "it had failed" };
    forgetUid(item);
    return {
      note: valueAt<boolean>(item, "spec.suspend")
        ? "it was suspended, and stays so"
        : "it had not ended, so it runs again from its start",
    };
  },
  ignoreAssigned: forgetUid,
});
