import { OptionsError } from "../base/problem.js";
import { endpoints } from "./api-kind.js";
import type { Cluster } from "./cluster.js";

/** The text in a ConfigMap of one key, the form in which Velero keeps policies, modifiers and mover settings. */
export async function readConfigText(cluster: Cluster, namespace: string, name: string): Promise<string | undefined> {
  const configMap = await cluster.get(endpoints.configMaps, { namespace, name });
  if (!configMap) return undefined;
  const texts = Object.values((configMap.data ?? {}) as Record<string, string>);
  if (texts.length !== 1)
    throw new OptionsError(`the ConfigMap ${namespace}/${name} must hold exactly one key, not ${texts.length}`);
  return texts[0];
}
