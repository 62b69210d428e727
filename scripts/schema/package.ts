// The plugin's schema. Every exported class and function is in it, with every argument and output that it declares.
import ts from "typescript";
import type * as z from "zod";
import type { PackageSchema, PropertySpec, ResourceSpec } from "../../components/plugin/schema.js";
import { dynamicToken, token } from "../../components/resources/tokens.js";
import { packageVersion } from "../../engine/base/version.js";
import { backupFields } from "../../engine/spec/backup.js";
import { cloneFields } from "../../engine/spec/clone.js";
import { restoreFields } from "../../engine/spec/restore.js";
import { byCodePoint, hasFlag } from "../declarations/syntax.js";
import { readDeclarations } from "./declarations.js";
import { TypeTable } from "./types.js";

/** The resources that are not components. */
const runFields: Record<string, Record<string, z.ZodType>> = {
  Backup: backupFields,
  Restore: restoreFields,
  Clone: cloneFields,
};

const heading = {
  name: "lifeboat",
  displayName: "Lifeboat",
  version: packageVersion,
  description: "Backup, restore and cloning for Kubernetes.",
  license: "Apache-2.0",
  language: {
    go: {
      importBasePath: "pulumi-lifeboat/sdk/lifeboat",
      generateResourceContainerTypes: true,
      respectSchemaVersion: true,
    },
    python: { pyproject: { enabled: true }, respectSchemaVersion: true },
  },
};

export function packageSchema(declarationsPath: string): PackageSchema {
  const { checker, file } = readDeclarations(declarationsPath);
  const isExported = (node: ts.Declaration): boolean => hasFlag(node, ts.ModifierFlags.Export);
  const classes = file.statements.filter(ts.isClassDeclaration).filter(isExported);
  const table = new TypeTable(
    checker,
    classes.map(({ name }) => name!.text),
  );

  const resources = classes.map((node) => [token(node.name!.text), resourceSpec(node, checker, table)] as const);
  const functions = file.statements
    .filter(ts.isFunctionDeclaration)
    .filter(isExported)
    .map((node) => {
      const name = node.name!.text;
      const result = checker.getAwaitedType(checker.getTypeFromTypeNode(node.type!))!;
      const spec = {
        description: table.describe(checker.getSymbolAtLocation(node.name!)!),
        inputs: table.objectSpec([checker.getTypeAtLocation(node.parameters[0]!)], { name, isInput: true }),
        outputs: table.objectSpec([result], { name, isInput: false }),
      };
      return [token(name), spec] as const;
    });
  return {
    ...heading,
    resources: Object.fromEntries(resources),
    functions: Object.fromEntries(functions),
    types: Object.fromEntries([...table.types].sort(([a], [b]) => byCodePoint(a, b))),
  };
}

function resourceSpec(node: ts.ClassDeclaration, checker: ts.TypeChecker, table: TypeTable): ResourceSpec {
  const name = node.name!.text;
  const instance = checker.getTypeAtLocation(node);
  const args = checker
    .getTypeAtLocation(node.members.find(ts.isConstructorDeclaration)!.parameters[1]!)
    .getNonNullableType();
  const inputs = table.objectSpec([args], { name, isInput: true, isArguments: true });
  const fields = runFields[name];
  for (const [key, property] of Object.entries(inputs.properties))
    property.default = defaultOf(property, fields?.[key]);
  return {
    description: table.describe(instance.symbol),
    // With this alias, a stack that leaves Node keeps its resources without being told to.
    ...(fields ? { aliases: [{ type: dynamicToken(name) }] } : { isComponent: true }),
    inputProperties: inputs.properties,
    requiredInputs: inputs.required,
    ...table.objectSpec([instance], { name, isInput: false }),
  };
}

/**
 * An SDK sends the schema's defaults, so only those belong there that mean the same as leaving the option out: the ones
 * that its own schema fills in. The others are in the descriptions.
 */
function defaultOf(property: PropertySpec, field: z.ZodType | undefined): unknown {
  const value = field?.safeParse(undefined).data;
  return typeof value === "object" || property.oneOf || property.secret ? undefined : value;
}
