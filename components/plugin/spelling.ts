import { isFields } from "../../engine/base/object.js";
import type { ObjectSpec, PackageSchema, TypeSpec } from "./schema.js";

/**
 * Gives fields the names that the schema has for them. In a function's arguments, Python's SDK leaves the keys of a
 * dictionary as Python spells them, if its type is a union. The keys of maps are the user's, and stay.
 */
export function respelled(value: unknown, spec: TypeSpec | ObjectSpec | undefined, schema: PackageSchema): unknown {
  if (!spec || typeof value !== "object" || value === null) return value;
  if ("properties" in spec) {
    if (!isFields(value)) return value;
    const fields = Object.entries(value).map(([key, field]) => {
      const name = Object.keys(spec.properties).find((each) => each.toLowerCase() === key.replaceAll("_", "")) ?? key;
      return [name, respelled(field, spec.properties[name], schema)];
    });
    return Object.fromEntries(fields);
  }
  if (spec.oneOf) return spec.oneOf.reduce<unknown>((result, member) => respelled(result, member, schema), value);
  if (spec.$ref) return respelled(value, schema.types[spec.$ref.replace("#/types/", "")], schema);
  if (Array.isArray(value)) return value.map((element) => respelled(element, spec.items, schema));
  const entries = Object.entries(value).map(([key, field]) => [
    key,
    respelled(field, spec.additionalProperties, schema),
  ]);
  return Object.fromEntries(entries);
}
