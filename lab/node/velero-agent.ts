import { fileURLToPath } from "node:url";
import { createObjects, kubectl } from "../kubectl.js";
import { importImage } from "./containerd.js";
import { kubeletRoot } from "./identity.js";
import { ensureImage } from "./image-archive.js";

const image = "lab.local/velero:1";
const helperImage = "lab.local/restore-helper:1";
const metadata = { name: "node-agent", namespace: "velero" };

/** Runs Velero's stock node agent, which copies volume data for the server that `startVelero` runs. */
export async function startVeleroAgent(): Promise<void> {
  await importImage(ensureImage({ names: [image], programs: { "/velero": "velero" } }));
  const helper = fileURLToPath(new URL("restore-helper.sh", import.meta.url));
  await importImage(ensureImage({ names: [helperImage], programs: { "/velero-restore-helper": helper } }));
  const labels = { "velero.io/plugin-config": "", "velero.io/pod-volume-restore": "RestoreItemAction" };
  await createObjects([
    {
      apiVersion: "v1",
      kind: "ConfigMap",
      metadata: { ...metadata, name: "restore-helper", labels },
      data: { image: helperImage },
    },
    { apiVersion: "v1", kind: "ServiceAccount", metadata },
    {
      apiVersion: "rbac.authorization.k8s.io/v1",
      kind: "ClusterRoleBinding",
      metadata: { name: "velero-node-agent" },
      roleRef: { apiGroup: "rbac.authorization.k8s.io", kind: "ClusterRole", name: "cluster-admin" },
      subjects: [{ kind: "ServiceAccount", ...metadata }],
    },
    daemonSet(),
  ]);
  await kubectl(["rollout", "status", "-n", metadata.namespace, "daemonset/node-agent", "--timeout=120s"]);
}

function daemonSet(): object {
  const labels = { name: "node-agent", role: "node-agent" };
  const inherited = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_REGION", "AWS_EC2_METADATA_DISABLED"];
  const container = {
    name: "node-agent",
    image,
    command: ["/velero", "node-agent", "server"],
    env: [
      { name: "NODE_NAME", valueFrom: { fieldRef: { fieldPath: "spec.nodeName" } } },
      { name: "VELERO_NAMESPACE", value: metadata.namespace },
      ...inherited.map((name) => ({ name, value: process.env[name] })),
    ],
    volumeMounts: [{ name: "host-pods", mountPath: "/host_pods", mountPropagation: "HostToContainer" }],
  };
  const spec = {
    serviceAccountName: metadata.name,
    terminationGracePeriodSeconds: 1,
    containers: [container],
    volumes: [{ name: "host-pods", hostPath: { path: `${kubeletRoot}/pods` } }],
  };
  return {
    apiVersion: "apps/v1",
    kind: "DaemonSet",
    metadata,
    spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec } },
  };
}
