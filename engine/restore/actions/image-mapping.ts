import { rewriteAt, rewriteNamed } from "../../base/field-path.js";
import { isCustomResource, podSpecPaths } from "../../kube/builtin-kinds.js";
import type { RestoreItemAction } from "../../spec/plugin.js";

/** Applies each rule once, to a part of the name that no longer match has taken. */
export function mapImage(image: string, mapping: Record<string, string>): string {
  const [from, to] =
    Object.entries(mapping)
      .filter(([part]) => image.includes(part))
      .sort(([a], [b]) => b.length - a.length)[0] ?? [];
  if (!from) return image;
  const at = image.indexOf(from);
  const { [from]: _used, ...others } = mapping;
  return mapImage(image.slice(0, at), others) + to + mapImage(image.slice(at + from.length), others);
}

/** In custom resources too, or their operators would put the old images back. */
export function imageMappingAction(mapping: Record<string, string>): RestoreItemAction {
  return {
    name: "images",
    execute(item, { ref }) {
      const map = (image: string): string => mapImage(image, mapping);
      const podSpec = podSpecPaths[ref.resource];
      for (const field of podSpec ? ["containers[].image", "initContainers[].image", "volumes[].image.reference"] : [])
        rewriteAt(item, `${podSpec}.${field}`, map);
      if (isCustomResource(ref.resource)) rewriteNamed(item.spec, /^image(Name)?$|Image$/, map);
    },
  };
}
