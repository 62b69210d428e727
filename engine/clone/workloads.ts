import { removeAt, rewriteAt, valueAt, valuesAt } from "../base/field-path.js";
import { crdResource, type Fields } from "../base/object.js";
import { containersOf, type PodSpec, podSpecPaths } from "../kube/builtin-kinds.js";
import { actionFor } from "../restore/actions/action.js";
import type { RestoreItemAction } from "../spec/plugin.js";
import { typeOf } from "../volumes/source-volumes.js";

// Each of these names storage that exists by itself, and so would be the source's too.
const privateTypes = [
  "emptyDir",
  "configMap",
  "secret",
  "projected",
  "downwardAPI",
  "ephemeral",
  "image",
  "gitRepo",
  "csi",
];

export const nodeResourcesAction = actionFor(Object.keys(podSpecPaths), {
  execute(item, { ref, warn, saved }) {
    const spec = valueAt<PodSpec>(item, podSpecPaths[ref.resource] ?? "");
    if (!spec) return;
    if (!spec.hostNetwork) removeAt(spec, "containers[].ports[].hostPort");
    const mounts = containersOf(spec).flatMap(({ volumeMounts = [] }) => volumeMounts);
    spec.volumes &&= spec.volumes.map((volume) => {
      const type = typeOf(volume);
      const onlyRead =
        (type === "hostPath" || type === "nfs") &&
        mounts.every(({ name, readOnly }) => name !== volume.name || readOnly);
      if (!type || privateTypes.includes(type) || onlyRead) return volume;
      const message = `its ${type} volume ${volume.name} is the source's, so the copy gets an empty one`;
      if (!saved.metadata.ownerReferences?.length)
        warn({ code: "disk-replaced", message, remedy: "To share it after all, put it back with a modifier." });
      return { name: volume.name, emptyDir: {} };
    });
  },
});

export const suspendAction = actionFor(["cronjobs.batch", "jobs.batch"], {
  execute(item) {
    (item.spec as Fields).suspend = true;
    return { note: "the copy is suspended" };
  },
});

const replicaPaths: Record<string, string[]> = {
  "deployments.apps": ["spec.replicas"],
  "statefulsets.apps": ["spec.replicas"],
  "replicasets.apps": ["spec.replicas"],
  replicationcontrollers: ["spec.replicas"],
  "jobs.batch": ["spec.parallelism"],
  "scaledobjects.keda.sh": ["spec.minReplicaCount", "spec.maxReplicaCount"],
};

/** A custom resource is capped where its CRD says that its replicas are. */
export function replicaCapAction(most: number, customResources: string[]): RestoreItemAction {
  const autoscalers = "horizontalpodautoscalers.autoscaling";
  return actionFor([...Object.keys(replicaPaths), autoscalers, "daemonsets.apps", "pods", ...customResources], {
    async execute(item, { ref, backup }) {
      if (most === 0 && ref.resource === "pods") return { skip: "maxReplicas is 0" };
      if (most === 0 && ref.resource === "daemonsets.apps") {
        (valueAt(item, "spec.template.spec") as Fields).nodeSelector = { "pulumi-lifeboat/max-replicas": "0" };
      }
      // An autoscaler cannot go below 1, but rests while its target is at 0.
      if (ref.resource === autoscalers)
        for (const path of ["spec.minReplicas", "spec.maxReplicas"])
          rewriteAt<number>(item, path, (count) => Math.min(count, Math.max(most, 1)));
      const crd = await backup.get({ resource: crdResource, name: ref.resource });
      const custom = valuesAt<string>(crd, "spec.versions[].subresources.scale.specReplicasPath");
      for (const path of [...(replicaPaths[ref.resource] ?? []), ...custom])
        rewriteAt<number>(item, path, (count) => Math.min(count, most));
      return undefined;
    },
  });
}
