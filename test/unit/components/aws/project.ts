import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { projectRoot } from "../../../../lab/paths.js";

const modules = join(projectRoot, "node_modules");
export const tsc = join(modules, "typescript/bin/tsc");

/** What Node prints, whether it succeeds or not. */
export async function node(cwd: string, ...args: string[]): Promise<string> {
  const running = promisify(execFile)(process.execPath, args, { cwd });
  const { stdout, stderr } = await running.catch((error: { stdout: string; stderr: string }) => error);
  return stdout + stderr;
}

/** A folder in which the built package is installed, with only these of the `@pulumi` packages. */
export function installProject(pulumiPackages: string[]): string {
  const project = mkdtempSync(join(tmpdir(), "lifeboat-test-"));
  mkdirSync(join(project, "node_modules/@pulumi"), { recursive: true });
  const others = readdirSync(modules).filter((name) => name !== "@pulumi" && !name.startsWith("."));
  for (const name of [...others, ...pulumiPackages.map((each) => `@pulumi/${each}`)]) {
    symlinkSync(join(modules, name), join(project, "node_modules", name));
  }
  // A copy, since through a link it would find this checkout's packages.
  const installed = join(project, "node_modules/pulumi-lifeboat");
  if (!existsSync(join(projectRoot, "dist"))) throw new Error("this test needs `npm run build` first");
  for (const name of ["package.json", "dist"])
    cpSync(join(projectRoot, name), join(installed, name), { recursive: true });
  return project;
}
