import { createRequire } from "node:module";
import { join } from "node:path";
import { createStack, makeProjectFolder } from "../../lab/pulumi.js";
import { addPlugin, pluginClasses } from "./plugin.js";

/** A project's folder, and its resources: the built package's, or the plugin's where vitest's project asks for those. */
export function newProject(usesPlugin = process.env.TEST_PROVIDER === "plugin") {
  const folder = makeProjectFolder();
  if (usesPlugin) addPlugin(folder);
  return {
    folder,
    lifeboat: usesPlugin ? pluginClasses() : createRequire(join(folder, "index.js"))("pulumi-lifeboat"),
  };
}

/** A stack under the real Pulumi CLI. Each call takes the program to run: a function of the built package. */
export async function newStack(usesPlugin) {
  const { folder, lifeboat } = newProject(usesPlugin);
  const stack = await createStack(() => Promise.resolve({}), "lab", folder);
  const attempt = async (operation) => {
    try {
      const { stdout, outputs = {}, summary, changeSummary } = await operation;
      const values = Object.fromEntries(Object.entries(outputs).map(([name, { value }]) => [name, value]));
      return { ok: true, text: stdout, outputs: values, changes: changeSummary ?? summary.resourceChanges };
    } catch (error) {
      return { ok: false, text: error.message };
    }
  };
  const inline = (program) => ({ program: async () => program(lifeboat) });
  return {
    folder,
    automation: stack,
    up: (program, options) => attempt(stack.up({ ...inline(program), ...options })),
    preview: (program) => attempt(stack.preview(inline(program))),
    refresh: () => attempt(stack.refresh()),
    destroy: () => attempt(stack.destroy()),
    /** The outputs of a resource, as the state holds them. */
    stateOf: async (type) =>
      (await stack.exportStack()).deployment.resources.find((resource) => resource.type.endsWith(`:${type}`))?.outputs,
  };
}
