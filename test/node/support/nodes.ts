/** Adds Ready Node objects that have no kubelet, and returns a way to remove them. */
export async function addNodes(kube, nodes, spec = {}, driver = "csi.lab.local") {
  const room = { cpu: "64", memory: "64Gi", pods: "100" };
  const report = (name) => {
    const conditions = [{ type: "Ready", status: "True", lastHeartbeatTime: new Date().toISOString() }];
    return kube.patch(
      "nodes",
      undefined,
      name,
      { status: { conditions, capacity: room, allocatable: room } },
      "status",
    );
  };
  for (const [name, more] of Object.entries(nodes)) {
    const labels = { "kubernetes.io/hostname": name, "kubernetes.io/os": "linux", ...more };
    const drivers = [{ name: driver, nodeID: name, topologyKeys: ["topology.kubernetes.io/zone"] }];
    await kube.create(undefined, [
      { apiVersion: "v1", kind: "Node", metadata: { name, labels }, spec },
      { apiVersion: "storage.k8s.io/v1", kind: "CSINode", metadata: { name }, spec: { drivers } },
    ]);
    await report(name);
    // The API server taints each new node as not ready.
    await kube.patch("nodes", undefined, name, { spec: { taints: spec.taints ?? null } });
  }
  const names = Object.keys(nodes);
  const heartbeat = setInterval(() => names.forEach((name) => report(name).catch(() => undefined)), 10_000);
  return async () => {
    clearInterval(heartbeat);
    for (const name of names) for (const kind of ["nodes", "csinodes"]) await kube.delete(kind, undefined, name);
  };
}
