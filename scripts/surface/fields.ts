import ts from "typescript";

/** One row of the reference, in Markdown. */
export interface Field {
  path: string;
  type: string;
  description: string;
}

/** These say only that a value may come later, which holds nearly everywhere. */
const wrappers = ["pulumi.Input", "pulumi.Output", "DeepInput"];

/** Describes the fields of a declaration file's types, and notes the named types to which it has linked. */
export class FieldReader {
  readonly linked = new Set<ts.Symbol>();

  /** `classOfArguments` names the class under which an argument type is already described. */
  constructor(
    private readonly checker: ts.TypeChecker,
    private readonly classOfArguments: Map<ts.Type, string>,
  ) {}

  summaryOf(symbol: ts.Symbol): string {
    return ts.displayPartsToString(symbol.getDocumentationComment(this.checker));
  }

  /** Required fields first. Those of a nested object without a name follow it, as `outer.inner`. */
  fieldsOf(type: ts.Type, prefix = ""): Field[] {
    const isRequired = (symbol: ts.Symbol): boolean => !(symbol.flags & ts.SymbolFlags.Optional);
    return [...type.getProperties()]
      .sort((a, b) => Number(isRequired(b)) - Number(isRequired(a)) || a.name.localeCompare(b.name, "en"))
      .flatMap((symbol) => this.rowsOf(symbol, prefix, isRequired(symbol)));
  }

  outputsOf(instance: ts.Type): Field[] {
    return instance.getProperties().flatMap((symbol) => this.rowsOf(symbol, "", false));
  }

  private rowsOf(symbol: ts.Symbol, prefix: string, isRequired: boolean): Field[] {
    const node = (symbol.declarations![0] as ts.PropertySignature).type!;
    const path = prefix + symbol.name;
    const nested: Field[] = [];
    const type = this.typeText(node, path, nested);
    const tags = symbol
      .getJsDocTags(this.checker)
      .map(({ name, text }) => tagText(name, ts.displayPartsToString(text)));
    const description = [isRequired ? "**Required.**" : "", this.summaryOf(symbol), ...tags].filter(Boolean).join(" ");
    return [{ path, type, description }, ...nested];
  }

  private typeText(node: ts.TypeNode, path: string, nested: Field[]): string {
    if (ts.isParenthesizedTypeNode(node)) return this.typeText(node.type, path, nested);
    if (ts.isArrayTypeNode(node)) return `list of ${grouped(this.typeText(node.elementType, `${path}[]`, nested))}`;
    if (ts.isUnionTypeNode(node) || ts.isIntersectionTypeNode(node)) {
      const parts = node.types
        .filter((each) => !this.namesAbsentFields(each))
        .map((each) => this.typeText(each, path, nested));
      return parts.join(ts.isUnionTypeNode(node) ? " or " : " and ");
    }
    if (ts.isTypeLiteralNode(node)) {
      nested.push(...this.fieldsOf(this.checker.getTypeAtLocation(node), `${path}.`));
      return "object";
    }
    if (ts.isTypeReferenceNode(node)) return this.referenceText(node, path, nested);
    if (ts.isLiteralTypeNode(node)) return `\`${node.getText()}\``;
    if (ts.isIndexedAccessTypeNode(node))
      return this.checker
        .typeToString(this.checker.getTypeAtLocation(node).getNonNullableType())
        .split(" | ")
        .map((member) => `\`${member}\``)
        .sort()
        .join(" or ");
    return node.getText().replace("unknown", "any value");
  }

  /** Only a compiler needs to be told of those. */
  private namesAbsentFields(node: ts.TypeNode): boolean {
    const fields = this.checker.getTypeAtLocation(node).getProperties();
    return (
      fields.length > 0 && fields.every((field) => this.checker.getTypeOfSymbol(field).flags & ts.TypeFlags.Undefined)
    );
  }

  private referenceText(node: ts.TypeReferenceNode, path: string, nested: Field[]): string {
    const name = node.typeName.getText();
    const argument = (index: number, at = path): string => this.typeText(node.typeArguments![index]!, at, nested);
    if (wrappers.includes(name)) return argument(0);
    if (name === "Record") return `map of ${grouped(argument(1, `${path}.*`))}`;
    if (name === "Omit") return `${argument(0)} without ${argument(1).replaceAll('"', "").replaceAll(" or ", ", ")}`;
    if (name === "Transforms") return `[transforms](eks.md#your-situation) of ${argument(0)}`;

    const symbol = this.checker.getSymbolAtLocation(node.typeName);
    const declaration = symbol?.declarations?.[0];
    if (!symbol || declaration?.getSourceFile() !== node.getSourceFile()) return `\`${name}\``;
    if (ts.isTypeAliasDeclaration(declaration) && !ts.isTypeLiteralNode(declaration.type))
      return this.typeText(declaration.type, path, nested);
    const owner = ts.isClassDeclaration(declaration)
      ? name
      : this.classOfArguments.get(this.checker.getDeclaredTypeOfSymbol(symbol));
    if (!owner) this.linked.add(symbol);
    return `[${name}](#${(owner ?? name).toLowerCase()})`;
  }
}

function grouped(text: string): string {
  return text.includes(" or ") ? `(${text})` : text;
}

function tagText(name: string, text: string): string {
  const isCode = name === "example" || /^("[^"]*"|[[{].*[\]}]|\d+|true|false)$/s.test(text);
  return `${name === "default" ? "Default" : "Example"}: ${isCode ? `\`${text}\`` : text}.`;
}
