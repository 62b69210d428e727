import { globMatcher, isGlob } from "../base/glob.js";
import type { Fields } from "../base/object.js";
import { listSome, OptionsError } from "../base/problem.js";
import { resourcePolicySchema } from "../spec/policy.js";
import type { ServerSettings } from "./api/settings.js";

/** A backup's options on a server that is confined to some namespaces, where "all" means all of those. */
export function confined(options: Fields, { namespaces }: Pick<ServerSettings, "namespaces">): Fields {
  if (!namespaces) return options;
  const policy = resourcePolicySchema.safeParse(options.resourcePolicy).data;
  if (policy?.includeExcludePolicy?.includedNamespacesByLabel?.length)
    throw new OptionsError(
      `includedNamespacesByLabel: this server is confined to ${listSome(namespaces)}`,
      "Name them in includedNamespaces.",
    );
  const stated = Array.isArray(options.includedNamespaces) ? options.includedNamespaces.map(String) : [];
  const asked = stated.length > 0 ? stated : ["*"];
  const includedNamespaces = namespaces.filter(globMatcher(asked));
  const outside =
    includedNamespaces.length > 0 ? asked.filter((name) => !isGlob(name) && !namespaces.includes(name)) : asked;
  if (outside.length === 0) return { ...options, includedNamespaces };
  throw new OptionsError(
    `includedNamespaces: this server is confined to ${listSome(namespaces)}, and cannot reach ${listSome(outside)}`,
    "Add it to the engine's `namespaces`.",
  );
}
