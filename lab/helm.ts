import { execFile } from "node:child_process";
import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { ensureCondaPackage } from "./conda.js";

/** Helm 4 applies on the server, where Helm 3 patches, so they meet a restored object differently. */
export const helmVersions = ["3.19.0", "4.2.0"] as const;

export type Helm = (kubeconfig: string, namespace: string, ...args: string[]) => Promise<string>;

/** Fetches Helm, and returns a function that runs it and resolves to what it prints. */
export function ensureHelm(version: string = helmVersions[0]): Helm {
  const program = join(ensureCondaPackage(`kubernetes-helm=${version}`), "helm");
  const home = mkdtempSync(join(tmpdir(), "helm-"));
  const env = { ...process.env, HELM_CACHE_HOME: home, HELM_CONFIG_HOME: home, HELM_DATA_HOME: home };
  return async (kubeconfig, namespace, ...args) => {
    const flags = [`--kubeconfig=${kubeconfig}`, `--namespace=${namespace}`];
    return (await promisify(execFile)(program, [...flags, ...args], { env })).stdout;
  };
}
