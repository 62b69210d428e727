import { LocalWorkspace, type PulumiFn, type Stack } from "@pulumi/pulumi/automation/index.js";
import { cpSync, mkdirSync, mkdtempSync, realpathSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { buildSync } from "esbuild";
import { projectRoot } from "./paths.js";

/** A folder from which this checkout and Pulumi's SDK resolve, as they would after `npm install`. */
export function makeProjectFolder(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "project-")));
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(projectRoot, join(folder, "node_modules/pulumi-lifeboat"));
  symlinkSync(join(projectRoot, "node_modules/@pulumi"), join(folder, "node_modules/@pulumi"));
  return folder;
}

/** A new stack under the real Pulumi CLI. The program is inline because the lab has no language host. */
export function createStack(
  program: PulumiFn,
  projectName = "lab",
  workDir: string = makeProjectFolder(),
): Promise<Stack> {
  const stackName = basename(workDir).toLowerCase();
  return LocalWorkspace.createStack({ projectName, stackName, program }, { workDir });
}

/** A new stack that runs a copy of `examples/<name>`. */
export function createExampleStack(name: string): Promise<Stack> {
  const folder = makeProjectFolder();
  cpSync(join(projectRoot, "examples", name), folder, {
    recursive: true,
    filter: (path) => basename(path) !== "node_modules",
  });
  // Compiled to CommonJS, as Pulumi's language host would, and loaded by Node itself.
  const entry = join(folder, "index.cjs");
  buildSync({ entryPoints: [join(folder, "index.ts")], outfile: entry, format: "cjs" });
  const nativeRequire = createRequire(entry);
  const program = (): Promise<Record<string, unknown>> => {
    delete nativeRequire.cache[entry];
    return Promise.resolve({ ...(nativeRequire(entry) as object) });
  };
  return createStack(program, name, folder);
}
