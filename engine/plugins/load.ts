import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import * as z from "zod";
import { isFields } from "../base/object.js";
import { messageOf, OptionsError } from "../base/problem.js";
import { formatComplaint, validate } from "../base/validation.js";
import { appliesToSchema, type Plugin } from "../spec/plugin.js";

const method = z.custom((value) => typeof value === "function", { error: "must be a function" });
const action = z.looseObject({ name: z.string(), appliesTo: appliesToSchema.optional() });
const pluginSchema = z
  .object({
    backupActions: z.array(action.extend({ execute: method })).optional(),
    restoreActions: z.array(action.extend({ execute: method.optional() })).optional(),
    blockActions: z.array(action.extend({ related: method })).optional(),
    volumeActions: z.array(action.extend({ save: method })).optional(),
  })
  .refine((plugin) => Object.values(plugin).some(Boolean), {
    error: "exports none of backupActions, restoreActions, blockActions and volumeActions",
  });

/** Loads and checks plugins. Modules resolve from the working directory. */
export async function loadPlugins(sources: (string | Plugin)[] = []): Promise<Plugin[]> {
  const plugins: Plugin[] = [];
  for (const source of sources) {
    const plugin = typeof source === "string" ? await importPlugin(source) : source;
    const { complaints } = validate(pluginSchema, plugin);
    if (complaints)
      throw new OptionsError(`plugin ${pluginName(source)}: ${complaints.map(formatComplaint).join("; ")}`);
    plugins.push(plugin as Plugin);
  }
  return plugins;
}

export function pluginName(source: string | Plugin): string {
  return typeof source === "string" ? source : "(inline)";
}

async function importPlugin(specifier: string): Promise<unknown> {
  try {
    const path = existsSync(specifier) ? resolve(specifier) : specifier;
    let exported: unknown = await import(pathToFileURL(createRequire(resolve("_")).resolve(path)).href);
    // TypeScript compiled to CommonJS nests its default export one level deeper.
    while (isFields(exported) && isFields(exported.default)) exported = exported.default;
    return exported;
  } catch (error) {
    throw new OptionsError(
      `cannot load plugin ${specifier}: ${messageOf(error).split("\n")[0]}`,
      "Give a JavaScript module's path from the working directory, or an installed package's name.",
    );
  }
}
