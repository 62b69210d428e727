import { readFileSync } from "node:fs";
import ts from "typescript";

/** A member of every union that may also be an output. */
export const laterType = "Later";

// As much of Pulumi as tells inputs, outputs and resources apart. Its real types would triple every union.
const pulumiTypes = `
  declare class ${laterType} { private later: true }
  declare namespace pulumi {
    type Input<T> = T | ${laterType};
    type Output<T> = T;
    class ComponentResource { private pulumiResource: true }
    namespace dynamic { class Resource { private pulumiResource: true } }
  }
  type DeepInput<T> = T | ${laterType};
`;

/** The package's published types, which hold the option schemas' types and comments. */
export function readDeclarations(path: string): { checker: ts.TypeChecker; file: ts.SourceFile } {
  const options = {
    strict: true,
    target: ts.ScriptTarget.ES2023,
    lib: ["lib.es2023.d.ts"],
    types: [],
    noResolve: true,
  };
  const text = readFileSync(path, "utf8")
    .replace('import type * as pulumi from "@pulumi/pulumi";', pulumiTypes)
    .replace(/^type DeepInput</m, "type Unused<");
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => (name === path ? text : ts.sys.readFile(name));
  const program = ts.createProgram([path], options, host);
  return { checker: program.getTypeChecker(), file: program.getSourceFile(path)! };
}
