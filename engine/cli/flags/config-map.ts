import { type Command, Option } from "commander";
import { OptionsError } from "../../base/problem.js";
import type { Connection } from "../../spec/connection.js";
import { defaultEngineNamespace } from "../../spec/names.js";
import type { Flag } from "./flag.js";

/** Velero's flags that name a ConfigMap in the engine's namespace, each with our flag for a file of the same text. */
const sources = {
  resourcePolicy: { ofFile: "--resource-policies", ofConfigMap: "--resource-policies-configmap" },
  resourceModifier: { ofFile: "--resource-modifiers", ofConfigMap: "--resource-modifier-configmap" },
};

type Options = Connection & { engineNamespace?: string } & { [option in keyof typeof sources]?: unknown };

export const policyConfigMapFlag: Flag = {
  usage: `${sources.resourcePolicy.ofConfigMap} <name>`,
  help: "the same, from a ConfigMap",
};

/** The names of the ConfigMaps that the command's flags give, by option. */
export function configMapNames(command: Command, options: Options): [option: string, name: string][] {
  return Object.entries(sources).flatMap(([option, { ofFile, ofConfigMap }]): [string, string][] => {
    const name: unknown = command.getOptionValue(new Option(ofConfigMap).attributeName());
    if (typeof name !== "string") return [];
    if (option in options) throw new OptionsError(`give either ${ofFile} or ${ofConfigMap}`);
    return [[option, name]];
  });
}

export async function withConfigMaps<T extends Options>(
  command: Command,
  options: T,
  signal?: AbortSignal,
): Promise<T> {
  const texts: Record<string, string> = {};
  for (const [option, name] of configMapNames(command, options))
    texts[option] = await configMapText(options, name, signal);
  return { ...options, ...texts };
}

async function configMapText(options: Options, name: string, signal?: AbortSignal): Promise<string> {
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
