import ts from "typescript";
import { byCodePoint, commentOf } from "./syntax.js";

export interface TypeNames {
  checker: ts.TypeChecker;
  /** The name by which the file refers to this type, if it has one. */
  nameOf(type: ts.Type): string | undefined;
}

/** Spells out a type that was inferred from a schema, with the comments of the schema's fields. */
export function spelledOut(type: ts.Type, names: TypeNames): string {
  const { checker } = names;
  if (type.isUnion()) return union(type.types, names);
  if (type.isIntersection() && type.types.every((part) => names.nameOf(part)))
    return type.types.map((part) => names.nameOf(part)).join(" & ");
  if (checker.isArrayType(type)) return `(${named(checker.getTypeArguments(type as ts.TypeReference)[0]!, names)})[]`;
  if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) return checker.typeToString(type);

  const values = type.getStringIndexType();
  const properties = type
    .getProperties()
    .sort((a, b) => Number(isOptional(a)) - Number(isOptional(b)) || byCodePoint(a.name, b.name))
    .map((symbol) => property(symbol, names));
  if (values && properties.length === 0) return `Record<string, ${named(values, names)}>`;
  return `{\n${properties.join("")}${values ? `[key: string]: ${named(values, names)};` : ""}}`;
}

function named(type: ts.Type, names: TypeNames): string {
  return names.nameOf(type) ?? spelledOut(type, names);
}

function property(symbol: ts.Symbol, names: TypeNames): string {
  const type = names.checker.getTypeOfSymbol(symbol);
  const members = type.isUnion() ? type.types : [type];
  const text = union(
    isOptional(symbol) ? members.filter(({ flags }) => !(flags & ts.TypeFlags.Undefined)) : members,
    names,
  );
  return `${commentOf(symbol.declarations?.[0])}${symbol.name}${isOptional(symbol) ? "?" : ""}: ${text};\n`;
}

function union(members: ts.Type[], names: TypeNames): string {
  const texts = new Set(members.map((member) => named(member, names)));
  if (texts.has("true") && texts.has("false")) texts.add("boolean").delete("true");
  if (texts.has("boolean")) texts.delete("false");
  return [...texts].sort(byCodePoint).join(" | ");
}

function isOptional(symbol: ts.Symbol): boolean {
  return (symbol.flags & ts.SymbolFlags.Optional) !== 0;
}
