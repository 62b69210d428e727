import { stringifyJson } from "../../base/json.js";
import type { FieldChange } from "../../catalog/field-diff.js";

export const signs = { added: "+", removed: "-", changed: "~" };

export function describeField({ change, path, before, after, hidden }: FieldChange): string {
  const shown = [before, after].filter((value) => value !== undefined).map((value) => stringifyJson(value));
  const values = shown.map((text) => (text.length > 200 ? `${text.slice(0, 200)}…` : text)).join(" → ");
  return `${signs[change]} ${path}: ${hidden ? "(hidden)" : values}`;
}
