import { rewriteAt } from "../../base/field-path.js";
import { podSpecPaths } from "../../kube/builtin-kinds.js";
import type { RestoreItemAction } from "../../spec/plugin.js";
import { actionFor } from "./action.js";

export function mapImage(image: string, mapping: Record<string, string>): string {
  const [from, to] =
    Object.entries(mapping)
      .filter(([part]) => image.includes(part))
      .sort(([a], [b]) => b.length - a.length)[0] ?? [];
  return from ? image.replace(from, () => to ?? "") : image;
}

export function imageMappingAction(mapping: Record<string, string>): RestoreItemAction {
  return actionFor(Object.keys(podSpecPaths), {
    execute(item, { ref }) {
      for (const field of ["containers[].image", "initContainers[].image", "volumes[].image.reference"]) {
        rewriteAt<string>(item, `${podSpecPaths[ref.resource]}.${field}`, (image) => mapImage(image, mapping));
      }
    },
  });
}
