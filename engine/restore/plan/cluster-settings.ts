import type { Journal } from "../../base/journal.js";
import type { KubeObject } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import type { RestoreRules } from "../../spec/restore.js";

/** Fills the mappings that the options leave unset from Velero's ConfigMaps, in our namespace or else in Velero's. */
export async function withClusterSettings(
  cluster: Cluster,
  rules: RestoreRules,
  journal: Journal,
): Promise<RestoreRules> {
  const inNamespace = async (namespace: string): Promise<KubeObject[]> => {
    const labelled = unless(
      [403],
      cluster.list(endpoints.configMaps, { namespace, labelSelector: "velero.io/plugin-config" }),
    );
    const versions = unless(
      [403],
      cluster.list(endpoints.configMaps, { namespace, fieldSelector: "metadata.name=enableapigroupversions" }),
    );
    return (await Promise.all([labelled, versions])).flatMap((list) => list ?? []);
  };
  const configMaps = (await Promise.all([...new Set([rules.engineNamespace, "velero"])].map(inNamespace))).flat();
  const read = (option: string, isIt: (configMap: KubeObject) => boolean): Record<string, string> | undefined => {
    const found = configMaps.find(isIt);
    if (found) journal.note(`taking ${option} from the ConfigMap ${found.metadata.namespace}/${found.metadata.name}`);
    return found && ((found.data ?? {}) as Record<string, string>);
  };
  const ofAction = (option: string, action: string): Record<string, string> | undefined =>
    read(option, ({ metadata }) => metadata.labels?.[`velero.io/${action}`] === "RestoreItemAction");

  const images = rules.imageMapping ? undefined : ofAction("imageMapping", "change-image-name");
  const versions = rules.apiVersionPriority
    ? undefined
    : read("apiVersionPriority", ({ metadata }) => metadata.name === "enableapigroupversions");
  return {
    ...rules,
    storageClassMapping: rules.storageClassMapping ?? ofAction("storageClassMapping", "change-storage-class"),
    imageMapping: rules.imageMapping ?? (images && Object.fromEntries(pairs(Object.values(images), ","))),
    apiVersionPriority:
      rules.apiVersionPriority ??
      Object.fromEntries(
        pairs(versions?.restoreResourcesVersionPriority?.split("\n") ?? [], "=").map(([resource, list]) => [
          resource,
          list.split(/\s*,\s*/),
        ]),
      ),
  };
}

function pairs(lines: string[], separator: string): [string, string][] {
  return lines
    .map((line) => line.split(separator).map((part) => part.trim()))
    .filter((parts): parts is [string, string] => parts.length === 2 && parts[0] !== "");
}
