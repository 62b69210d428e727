import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buildProgram } from "../../engine/cli/program.js";
import { projectRoot } from "../../lab/paths.js";
import { commandsReport } from "./commands.js";
import { referencePage } from "./reference.js";

const declarations = (folder: string): string => join(projectRoot, "dist", folder, "index.d.ts");

/** What `npm run surface` writes, and a test holds current, by path. All need a build. */
export const generatedFiles: Record<string, () => string | Promise<string>> = {
  "surface/components.txt": () => typesReport(declarations("components")),
  "surface/engine.txt": () => typesReport(declarations("engine")),
  "surface/cli.txt": () => commandsReport(buildProgram()),
  "surface/provider-stub.txt": stubText,
  "surface/schema.json": () => readFileSync(join(projectRoot, "dist/components/plugin/schema.json"), "utf8"),
  "docs/reference.md": () => referencePage(declarations("components")),
};

/** The declarations without their prose. A default is a promise too, so it stays. */
function typesReport(path: string): string {
  return readFileSync(path, "utf8").replace(/^( *)\/\*\*[^]*?\*\/\n/gm, (comment, indent: string) => {
    const fallback = /@default (.*?)(?: \*\/)?$/m.exec(comment)?.[1];
    return fallback ? `${indent}// default: ${fallback}\n` : "";
  });
}

/** What Pulumi stores in every stack's state. Its serializer inspects the running engine, so it gets a process. */
function stubText(): string {
  const script = `
    import { runtime } from "@pulumi/pulumi";
    import { stubProvider } from "./dist/components/resources/stub.js";
    const provider = stubProvider("Backup");
    process.stdout.write((await runtime.serializeFunction(() => provider)).text);`;
  return execFileSync(process.execPath, ["--no-warnings", "--input-type=module", "-e", script], {
    cwd: projectRoot,
    encoding: "utf8",
  });
}
