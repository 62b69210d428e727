// The part of Pulumi's package schema that we use. The build writes ours beside this file.
import { readFileSync } from "node:fs";

export interface TypeSpec {
  type?: "string" | "integer" | "number" | "boolean" | "array" | "object";
  $ref?: string;
  items?: TypeSpec;
  additionalProperties?: TypeSpec;
  oneOf?: TypeSpec[];
  /** It cannot be an output. */
  plain?: boolean;
}

export interface PropertySpec extends TypeSpec {
  description?: string;
  default?: unknown;
  secret?: boolean;
}

export interface ObjectSpec {
  type: "object";
  description?: string;
  properties: Record<string, PropertySpec>;
  required?: string[];
}

export interface EnumSpec {
  type: "string";
  enum: { name?: string; value: string }[];
}

/** Its `properties` are its outputs. */
export interface ResourceSpec extends ObjectSpec {
  isComponent?: boolean;
  aliases?: { type: string }[];
  inputProperties: Record<string, PropertySpec>;
  requiredInputs?: string[];
}

export interface PackageSchema {
  resources: Record<string, ResourceSpec>;
  functions: Record<string, { description?: string; inputs: ObjectSpec; outputs: ObjectSpec }>;
  types: Record<string, ObjectSpec | EnumSpec>;
}

export function readSchemaText(): string {
  return readFileSync(new URL("schema.json", import.meta.url), "utf8");
}

export function readSchema(): PackageSchema {
  return JSON.parse(readSchemaText()) as PackageSchema;
}
