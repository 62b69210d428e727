import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ensureCondaPackage } from "../../../lab/conda.js";
import { run, scratchFolder } from "../../support/runs.js";

const program = join(ensureCondaPackage("kubernetes-helm=3.19.0"), "helm");
const home = scratchFolder();

/** Runs Helm in a namespace of `kube`, and returns what it prints. Throws if it fails. */
export async function helm(kube, namespace, ...args) {
  const env = { KUBECONFIG: kube.kubeconfig, HELM_CACHE_HOME: home, HELM_CONFIG_HOME: home, HELM_DATA_HOME: home };
  const { code, stdout, stderr } = await run(program, ["--namespace", namespace, ...args], { env });
  if (code !== 0) throw new Error(`helm ${args.join(" ")}: ${stderr}`);
  return stdout;
}

/** The folder of a chart with one template. */
export function chart(template) {
  const folder = scratchFolder();
  mkdirSync(join(folder, "templates"));
  writeFileSync(join(folder, "Chart.yaml"), "apiVersion: v2\nname: shop\nversion: 1.0.0\n");
  writeFileSync(join(folder, "templates/all.yaml"), template);
  return folder;
}
