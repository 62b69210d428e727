// The plugin's side of the tests that run against both kinds of provider.
import * as pulumi from "@pulumi/pulumi";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { projectRoot } from "../../lab/paths.js";

const built = join(projectRoot, "dist/components/plugin");

export const builtSchema = () => JSON.parse(readFileSync(join(built, "schema.json"), "utf8"));

/** Makes a folder a project that has the built plugin. */
export function addPlugin(folder, name = "lab") {
  mkdirSync(join(folder, "plugin"));
  symlinkSync(join(built, "main.js"), join(folder, "plugin/pulumi-resource-lifeboat"));
  const plugins = { providers: [{ name: "lifeboat", path: "./plugin" }] };
  writeFileSync(join(folder, "Pulumi.yaml"), JSON.stringify({ name, runtime: "nodejs", plugins }));
}

/** Classes that do what a generated SDK's do: they know the schema's outputs, defaults and aliases, and nothing else. */
export function pluginClasses() {
  const classOf = (type, { properties, inputProperties, aliases }) =>
    class extends pulumi.CustomResource {
      constructor(name, args, options) {
        const keys = Object.keys({ ...properties, ...inputProperties });
        const defaults = Object.fromEntries(keys.map((key) => [key, inputProperties[key]?.default]));
        super(type, name, { ...defaults, ...args }, { aliases, ...options });
      }
    };
  const runs = Object.entries(builtSchema().resources).filter(([, { isComponent }]) => !isComponent);
  return Object.fromEntries(runs.map(([type, spec]) => [type.split(":")[2], classOf(type, spec)]));
}
