import ts from "typescript";
import type { EnumSpec, ObjectSpec, PropertySpec, TypeSpec } from "../../components/plugin/schema.js";
import { secretInputs } from "../../components/resources/run-resource.js";
import { token } from "../../components/resources/tokens.js";
import { byCodePoint, hasFlag } from "../declarations/syntax.js";
import { laterType } from "./declarations.js";

/** Where a type stands. */
interface Place {
  /** For a type that has no name of its own. It follows the path, so that a new option renames nothing. */
  name: string;
  isInput: boolean;
  /** Whether its properties are a resource's own arguments, which are marked as plain or secret. */
  isArguments?: boolean;
}

type Kind = "any" | "string" | "number" | "boolean" | "list" | "map" | "object" | "resource";

const anything: TypeSpec = { $ref: "pulumi.json#/Any" };

/**
 * Turns TypeScript's types into a Pulumi schema's, and collects those that need a name. A union keeps one member of
 * each kind: a text or an object stays that, while several objects become one with the fields of all, and the option's
 * own check says which go together. What cannot leave a Node program, such as a function, is left out.
 */
export class TypeTable {
  readonly types = new Map<string, ObjectSpec | EnumSpec>();
  private readonly references = new Map<ts.Symbol, TypeSpec>();

  constructor(
    private readonly checker: ts.TypeChecker,
    private readonly resourceNames: string[],
  ) {}

  /** A symbol's comment. Examples are in TypeScript, so only those of single values stay. */
  describe(symbol: ts.Symbol): string | undefined {
    const tags = symbol.getJsDocTags(this.checker).flatMap(({ name, text }) => {
      const value = ts.displayPartsToString(text);
      if (name === "default") return `Default: ${value}.`;
      return name === "example" && /^\[?"[^"]*"\]?$/.test(value) ? `Example: ${value}.` : [];
    });
    const summary = ts.displayPartsToString(symbol.getDocumentationComment(this.checker));
    return [summary, ...tags].join(" ").replace(/\s+/g, " ").trim() || undefined;
  }

  /** One object with the properties of all. Only those that all require are required. */
  objectSpec(objects: ts.Type[], place: Place): ObjectSpec {
    const symbols = objects.flatMap((object) => object.getProperties()).filter(isPublic);
    const properties: ObjectSpec["properties"] = {};
    const required: string[] = [];
    for (const key of [...new Set(symbols.map(({ name }) => name))].sort(byCodePoint)) {
      const namesakes = symbols.filter(({ name }) => name === key);
      const property = this.propertySpec(namesakes, { ...place, name: capitalised(place.name) + capitalised(key) });
      if (!property) continue;
      properties[key] = property;
      const members = namesakes.flatMap((symbol) => membersOf(this.checker.getTypeOfSymbol(symbol)));
      const mayBeAbsent =
        namesakes.some(({ flags }) => flags & ts.SymbolFlags.Optional) ||
        members.some(({ flags }) => flags & ts.TypeFlags.Undefined);
      if (namesakes.length === objects.length && !mayBeAbsent) required.push(key);
    }
    return { type: "object", properties, required: required.length > 0 ? required : undefined };
  }

  private propertySpec(namesakes: ts.Symbol[], { isArguments, ...place }: Place): PropertySpec | undefined {
    const types = namesakes.map((symbol) => this.checker.getTypeOfSymbol(symbol));
    const spec = this.typeSpec(types, place);
    if (!spec) return undefined;
    const members = types.flatMap(membersOf);
    const isSimple = (type: ts.Type): boolean =>
      this.kindOf(type) === "list"
        ? this.elementsOf(type).flatMap(membersOf).every(isSimple)
        : !(type.flags & ts.TypeFlags.Object);
    const isPlain = isArguments && !spec.oneOf && spec !== anything && members.every(isSimple);
    const isSecret = isArguments && !isPlain && [...secretInputs, "credentials"].includes(namesakes[0]!.name);
    const texts = place.isInput ? [] : literalsOf(members);
    const description = [
      namesakes.map((symbol) => this.describe(symbol)).find(Boolean),
      texts.length > 1 && `One of: ${texts.join(", ")}.`,
    ];
    return {
      ...spec,
      ...(isPlain && { plain: true, items: spec.items && { ...spec.items, plain: true } }),
      description: description.filter(Boolean).join(" ") || undefined,
      secret: isSecret || undefined,
    };
  }

  private typeSpec(types: ts.Type[], place: Place): TypeSpec | undefined {
    const members = [...new Set(types.flatMap(membersOf))];
    // An object that may be a function is a transform: any of a child's arguments, which another package defines.
    if (members.some(isFunction))
      return members.every((each) => isFunction(each) || !this.kindOf(each))
        ? undefined
        : { type: "object", additionalProperties: anything };
    const kinds = [...new Set(members.flatMap((member) => this.kindOf(member) ?? []))].sort(byCodePoint).reverse();
    if (kinds.includes("any")) return anything;
    const specs = kinds.map((kind) =>
      this.specOfKind(
        kind,
        members.filter((each) => this.kindOf(each) === kind),
        place,
        kinds,
      ),
    );
    return specs.length > 1 ? { oneOf: specs } : specs[0];
  }

  private specOfKind(kind: Kind, members: ts.Type[], place: Place, allKinds: Kind[]): TypeSpec {
    const inside = (types: ts.Type[]): TypeSpec => this.typeSpec(types, place) ?? anything;
    switch (kind) {
      case "string": {
        const values = literalsOf(members);
        // An output stays a text, so that an SDK can read a value that is younger than it is.
        if (!place.isInput || values.length === 0) return { type: "string" };
        return this.named(place.name, {
          type: "string",
          enum: values.map((value) => ({ name: value ? undefined : "Empty", value })),
        });
      }
      case "number":
        // Numbers count things here, except where they stand in for a text, as in a quantity.
        return { type: allKinds.includes("string") ? "number" : "integer" };
      case "list":
        return { type: "array", items: inside(members.flatMap((member) => this.elementsOf(member))) };
      case "map": {
        const isUniform = members.every((member) => member.getProperties().length === 0);
        return {
          type: "object",
          additionalProperties: isUniform
            ? inside(members.flatMap((member) => member.getStringIndexType() ?? []))
            : anything,
        };
      }
      case "object":
        return this.objectReference(members, place);
      case "resource":
        return { $ref: `#/resources/${token(members[0]!.symbol.name)}` };
      default:
        return { type: "boolean" };
    }
  }

  /** A type with a name of its own is one type wherever it stands, so that an output of it can be passed as an input. */
  private objectReference(members: ts.Type[], place: Place): TypeSpec {
    const symbol = members.length === 1 ? ownSymbol(members[0]!) : undefined;
    if (!symbol) return this.named(place.name, this.objectSpec(members, place));
    const name = symbol.name.replace(/Args$/, "");
    const reference =
      this.references.get(symbol) ??
      this.named(name, { description: this.describe(symbol), ...this.objectSpec(members, { ...place, name }) });
    this.references.set(symbol, reference);
    return reference;
  }

  private kindOf(type: ts.Type): Kind | undefined {
    if (type.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown)) return "any";
    if (type.flags & ts.TypeFlags.StringLike) return "string";
    if (type.flags & ts.TypeFlags.NumberLike) return "number";
    if (type.flags & ts.TypeFlags.BooleanLike) return "boolean";
    if (type.flags & ts.TypeFlags.NonPrimitive) return "map";
    if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)) || type.symbol?.name === laterType)
      return undefined;
    if (this.checker.isArrayType(type) || this.checker.isTupleType(type)) return "list";
    // Another package's resource could be named only by depending on its schema.
    if (type.getProperty("pulumiResource"))
      return this.resourceNames.includes(type.symbol.name) ? "resource" : undefined;
    return type.getStringIndexType() || type.getProperties().length === 0 ? "map" : "object";
  }

  private elementsOf(list: ts.Type): ts.Type[] {
    return [...this.checker.getTypeArguments(list as ts.TypeReference)];
  }

  private named(name: string, spec: ObjectSpec | EnumSpec): TypeSpec {
    const known = this.types.get(token(name));
    const isTaken = this.resourceNames.includes(name) || (known && JSON.stringify(known) !== JSON.stringify(spec));
    if (isTaken) return this.named(`${name}Value`, spec);
    this.types.set(token(name), spec);
    return { $ref: `#/types/${token(name)}` };
  }
}

function membersOf(type: ts.Type): ts.Type[] {
  return type.isUnion() ? type.types : [type];
}

/** The values of a union's texts, if they are all fixed. */
function literalsOf(members: ts.Type[]): string[] {
  const texts = members.filter(({ flags }) => flags & ts.TypeFlags.StringLike);
  return texts.every((text) => text.isStringLiteral())
    ? [...new Set(texts.map(({ value }) => value))].sort(byCodePoint)
    : [];
}

function isFunction(type: ts.Type): boolean {
  return type.getCallSignatures().length > 0;
}

function isPublic({ valueDeclaration }: ts.Symbol): boolean {
  return !valueDeclaration || !hasFlag(valueDeclaration, ts.ModifierFlags.Private);
}

/** The name that the declarations give a type. That of a generic one, such as `Omit`, says nothing. */
function ownSymbol(type: ts.Type): ts.Symbol | undefined {
  if (type.aliasSymbol) return type.aliasTypeArguments ? undefined : type.aliasSymbol;
  return type.isClassOrInterface() ? type.symbol : undefined;
}

function capitalised(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}
