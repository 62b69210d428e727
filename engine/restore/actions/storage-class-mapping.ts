import { rewriteNamed, valuesAt } from "../../base/field-path.js";
import { type KubeObject, own } from "../../base/object.js";
import { LifeboatError } from "../../base/problem.js";
import { isCustomResource, podSpecPaths } from "../../kube/builtin-kinds.js";
import type { RestoreItemAction } from "../../spec/plugin.js";
import { actionFor } from "./action.js";

const oldAnnotation = "volume.beta.kubernetes.io/storage-class";
const storageClasses = "storageclasses.storage.k8s.io";

export function storageClassMappingAction(mapping: Record<string, string>): RestoreItemAction {
  return actionFor(["persistentvolumeclaims", "persistentvolumes", ...Object.keys(podSpecPaths)], {
    async execute(item, { ref, cluster, backup }) {
      const podSpec = podSpecPaths[ref.resource];
      const paths = podSpec
        ? ["spec.volumeClaimTemplates[]", `${podSpec}.volumes[].ephemeral.volumeClaimTemplate`]
        : [""];
      for (const holder of paths.flatMap((path) =>
        valuesAt<Partial<KubeObject> & { spec: { storageClassName?: string } }>(item, path),
      )) {
        const annotations = holder.metadata?.annotations ?? {};
        const name = own(mapping, annotations[oldAnnotation] ?? holder.spec.storageClassName ?? "");
        if (!name) continue;
        const storageClass = { resource: storageClasses, name };
        if (!(await cluster.get(storageClass)) && !(await backup.get(storageClass))) {
          throw new LifeboatError({
            code: "storage-class-missing",
            message: `there is no storage class ${name} to map it to`,
            remedy: "Create it, or correct storageClassMapping.",
          });
        }
        holder.spec.storageClassName = name;
        delete annotations[oldAnnotation];
      }
    },
  });
}

/** An operator makes new claims from the class that its own resource names. */
export function customClassMappingAction(mapping: Record<string, string>): RestoreItemAction {
  return {
    name: "storageclasses",
    execute(item, { ref }) {
      if (isCustomResource(ref.resource))
        rewriteNamed(item.spec, /^storageClass(Name)?$/, (name) => own(mapping, name) ?? name);
    },
  };
}
