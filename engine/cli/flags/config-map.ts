import { OptionsError } from "../../base/problem.js";
import type { Connection } from "../../spec/connection.js";
import { defaultEngineNamespace } from "../../spec/names.js";

/** Reads what Velero's `--…-configmap` flags name: a ConfigMap in the engine's namespace. */
export async function configMapText(
  options: Connection & { engineNamespace?: string },
  name: string,
  signal?: AbortSignal,
): Promise<string> {
  const [{ Cluster }, { readConfigText }] = await Promise.all([
    import("../../kube/cluster.js"),
    import("../../kube/config-text.js"),
  ]);
  const namespace = options.engineNamespace ?? defaultEngineNamespace;
  const text = await Cluster.use(options, signal, (cluster) => readConfigText(cluster, namespace, name));
  if (text === undefined)
    throw new OptionsError(`there is no ConfigMap ${namespace}/${name}`, "Name its namespace with --namespace.");
  return text;
}
