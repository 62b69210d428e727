import { ensurePrograms, isAtHand } from "./build.js";
import { CondaError, findConda } from "./conda.js";
import { demoPackages, demoPrograms } from "./programs.js";

/** Gets the demo's programs in the quickest way that this machine has, and returns their folder. */
export function ensureDemoPrograms(): string {
  const fetchable = demoPrograms.filter((name) => demoPackages[name]);
  // All or none, so that the API server and the controller manager are of one version.
  if (fetchable.every(isAtHand)) return ensurePrograms(demoPrograms);
  if (!findConda()) {
    console.error("lab: with micromamba, mamba or conda on PATH, Kubernetes and etcd would be fetched, not built");
    return ensurePrograms(demoPrograms);
  }
  try {
    return ensurePrograms(demoPrograms, demoPackages);
  } catch (error) {
    // conda-forge lacks some of them for some systems.
    if (!(error instanceof CondaError)) throw error;
    console.error(`lab: ${error.message}\nlab: building from source instead`);
    return ensurePrograms(demoPrograms);
  }
}
