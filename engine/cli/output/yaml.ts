// A file of its own: in a split bundle, `import("yaml")` would give only a default export.
import { stringify } from "yaml";

/** Quotes what a reader of YAML 1.1, such as kubectl, would not take for text: `on`, `no`, `0755`. */
export function yamlText(value: object): string {
  return stringify(value, { compat: "yaml-1.1", aliasDuplicateObjects: false, lineWidth: 0 });
}
