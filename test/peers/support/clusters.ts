import { afterAll, beforeAll } from "vitest";
import { clone } from "../../../engine/index.js";
import { startCluster } from "../../../lab/cluster.js";
import { Workspace } from "../../../lab/workspace.js";
import { connect, uniqueName } from "../../support/kube.js";
import { backUp } from "../../support/runs.js";

/** A cluster for one file's tests alone, since an operator acts on all of it. It is there once `prepare` has run. */
export function useCluster(prepare = () => undefined) {
  const kube = {};
  beforeAll(async () => {
    kube.workspace = new Workspace();
    Object.assign(kube, await connect((await startCluster(kube.workspace)).kubeconfig));
    await prepare(kube);
  });
  afterAll(async () => {
    kube.close?.();
    await kube.workspace?.stop();
  });
  return kube;
}

export const running = (operator) => async (kube) => {
  await operator.install(kube.kubeconfig);
  await operator.start(kube.workspace);
};

/** Backs namespaces up. No volume here has data. */
export async function save(kube, namespaces) {
  const backup = await backUp(namespaces, { kubeconfig: kube.kubeconfig, snapshotVolumes: false });
  return { ...backup, restoreInto: ({ kubeconfig }, more) => backup.restore({ kubeconfig, ...more }) };
}

/** Clones a namespace beside itself. The result has the new one's name as `copy`. */
export async function cloneBeside({ kubeconfig }, namespace, more = {}) {
  const copy = uniqueName("copy");
  const options = { name: copy, kubeconfig, namespaceMapping: { [namespace]: copy }, snapshotVolumes: false };
  return { ...(await clone({ ...options, ...more })), copy };
}
