import { kubectl } from "../kubectl.js";

/** Applies a file, or a folder of files, and waits until the cluster serves its CRDs. */
export async function applyManifests(kubeconfig: string, path: string): Promise<void> {
  await kubectl([`--kubeconfig=${kubeconfig}`, "apply", "--server-side", `--filename=${path}`]);
  await kubectl([`--kubeconfig=${kubeconfig}`, "wait", "crd", "--all", "--for=condition=Established", "--timeout=2m"]);
}
