// The published rules for this pass over imports of types, and most of our circles would be made of those.
import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import ts from "typescript";

const knownImports = new Map();

function importsIn(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith("."))
    .map(({ fileName, pos }) => ({ target: resolve(dirname(file), fileName.replace(/\.js$/, ".ts")), pos }));
}

function importsOf(file) {
  if (!existsSync(file)) return [];
  // An editor keeps the linter running while files change.
  const key = `${file} ${statSync(file).mtimeMs}`;
  if (!knownImports.has(key)) knownImports.set(key, importsIn(file, readFileSync(file, "utf8")));
  return knownImports.get(key);
}

function wayBack(from, home, visited) {
  if (from === home) return [home];
  if (visited.has(from)) return undefined;
  visited.add(from);
  for (const { target } of importsOf(from)) {
    const way = wayBack(target, home, visited);
    if (way) return [from, ...way];
  }
  return undefined;
}

export const noImportCycle = {
  meta: { type: "problem", messages: { cycle: "This import comes back in a circle: {{way}}" } },
  create: ({ filename, sourceCode, report, cwd }) => ({
    Program() {
      const visited = new Set();
      for (const { target, pos } of importsIn(filename, sourceCode.text)) {
        const way = wayBack(target, filename, visited)?.map((file) => relative(cwd, file));
        if (way) report({ loc: sourceCode.getLocFromIndex(pos), messageId: "cycle", data: { way: way.join(" → ") } });
      }
    },
  }),
};
