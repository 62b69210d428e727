import type { RestoreItemAction } from "../../spec/plugin.js";

/** A built-in action for some resources, named after the first. */
export function actionFor(
  resources: string | string[],
  methods: Omit<RestoreItemAction, "name" | "appliesTo">,
): RestoreItemAction {
  const includedResources = [resources].flat();
  return { name: includedResources[0]?.split(".")[0] ?? "", appliesTo: { includedResources }, ...methods };
}
