import { join } from "node:path";
import { ensureDependency } from "../build.js";
import { applyManifests } from "./manifests.js";

/** Only the CRDs: cert-manager's Go module has no program. */
export function installCertManagerCrds(kubeconfig: string): Promise<void> {
  const source = ensureDependency("cert-manager", "github.com/cert-manager/cert-manager");
  return applyManifests(kubeconfig, join(source, "deploy/crds"));
}
