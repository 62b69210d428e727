/** The lab's one node. It owns the `kubernetes` Service's address, so pods reach the API server without kube-proxy. */
export const labNode = { name: "node1", zone: "zone-a", address: "10.96.0.1" } as const;

/** The node has this address too. It is among those that the API server gives to no Service unasked. */
export const dnsAddress = "10.96.0.10";

export const podBridge = "lab0";
export const zoneLabel = "topology.kubernetes.io/zone";
export const kubeletRoot = "/var/lib/kubelet";
