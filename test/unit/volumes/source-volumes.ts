import { claim, pod } from "../../support/objects.js";

export function user(source, { annotations, phase = "Running", mounted = true } = {}) {
  const volume = { name: "data", ...source };
  const containers = [{ name: "main", volumeMounts: mounted ? [{ name: "data" }] : [] }];
  const object = pod("app", { containers, volumes: [volume] }, { namespace: "shop", annotations });
  return { pod: { ...object, status: { phase } }, volume };
}

/** A bound claim of 10Gi, and the running pod that mounts it. */
export function claimed(source = { csi: { driver: "disk.example.com" } }, { labels, spec, ...podOptions } = {}) {
  const object = claim("data", { volumeName: "pv-1", ...spec }, { namespace: "shop", labels });
  return {
    namespace: "shop",
    name: "data",
    claim: { ...object, status: { phase: "Bound" } },
    volume: {
      metadata: { name: "pv-1" },
      spec: { capacity: { storage: "10Gi" }, storageClassName: "fast", ...source },
    },
    users: [user({ persistentVolumeClaim: { claimName: "data" } }, podOptions)],
  };
}

/** A pod's own volume. */
export const inline = (source, podOptions) => ({
  namespace: "shop",
  name: "app/data",
  users: [user(source, podOptions)],
});
