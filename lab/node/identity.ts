/** The lab's one node. It owns the `kubernetes` Service's address, so pods reach the API server without kube-proxy. */
export const labNode = { name: "node1", zone: "zone-a", address: "10.96.0.1" } as const;

export const zoneLabel = "topology.kubernetes.io/zone";
export const kubeletRoot = "/var/lib/kubelet";
