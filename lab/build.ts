import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { cached, digest } from "./cache.js";
import { cacheRoot, findInstalled, projectRoot } from "./paths.js";
import { type Program, type ProgramName, programs } from "./programs.js";

const scripts: Record<string, string> = {
  // Pulumi's installer ships this beside the CLI; a CLI built from source lacks it.
  "pulumi-resource-pulumi-nodejs": `#!/bin/sh
exec node -e 'require("@pulumi/pulumi/cmd/dynamic-provider")' -- provider "$@"
`,
  lifeboat: `#!/bin/sh
exec node ${JSON.stringify(join(projectRoot, "dist/engine/cli/main.js"))} "$@"
`,
};

/** Builds whichever of the programs are missing, and returns one folder that holds them all. */
export function ensurePrograms(names: ProgramName[]): string {
  const paths = names.map((name) => ({ name, path: findInstalled(name) ?? cachedPath(name) }));
  const missing = paths.filter(({ path }) => !existsSync(path));
  if (missing.length > 0) {
    requireGo();
    const seconds = missing.reduce((sum, { name }) => sum + programs[name].seconds, 0);
    console.error(`lab: building ${missing.length} programs into ${cacheRoot}, once: about ${minutes(seconds)}`);
  }
  for (const { name, path } of missing) build(name, path);

  const folder = join(cacheRoot, `bin-${digest(JSON.stringify([paths, scripts]))}`);
  if (existsSync(folder)) return folder;
  const draft = `${folder}.${process.pid}`;
  mkdirSync(draft, { recursive: true });
  for (const { name, path } of paths) symlinkSync(path, join(draft, name));
  for (const [name, text] of Object.entries(scripts)) writeFileSync(join(draft, name), text, { mode: 0o755 });
  renameSync(draft, folder);
  return folder;
}

/** A cached copy of a file that a dependency of `modules/<module>` ships, such as a CRD. */
export function ensureModuleFile(module: string, dependency: string, path: string): string {
  return cached(basename(path), pins(module) + dependency + path, (draft) => {
    requireGo();
    const listing = execFileSync("go", ["mod", "download", "-json", dependency], {
      cwd: moduleFolder(module),
      env: { ...process.env, GOWORK: "off" },
      encoding: "utf8",
    });
    writeFileSync(draft, readFileSync(join((JSON.parse(listing) as { Dir: string }).Dir, path)));
  });
}

function moduleFolder(module: string): string {
  return join(projectRoot, "lab/modules", module);
}

function pins(module: string): string {
  return readFileSync(join(moduleFolder(module), "go.mod"), "utf8");
}

function buildFlags(program: Program): string[] {
  const stamps = Object.entries(program.stamps ?? {}).map(([name, value]) => ` -X ${name}=${value}`);
  const tags = program.tags ? [`-tags=${program.tags}`] : [];
  return ["-gcflags=all=-dwarf=false", `-ldflags=-s -w${stamps.join("")}`, ...tags];
}

function cachedPath(name: ProgramName): string {
  const program: Program = programs[name];
  return join(cacheRoot, `${name}-${digest(pins(program.module) + buildFlags(program).join())}`, name);
}

function build(name: ProgramName, path: string): void {
  const program: Program = programs[name];
  console.error(`lab: building ${name} (about ${minutes(program.seconds)})`);
  const started = Date.now();
  const draft = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  const go = spawnSync("go", ["build", "-buildvcs=false", ...buildFlags(program), "-o", draft, program.goPackage], {
    cwd: moduleFolder(program.module),
    env: { ...process.env, CGO_ENABLED: "0", GOWORK: "off" },
    encoding: "utf8",
  });
  if (go.status !== 0) throw new Error(`could not build ${name}:\n${go.stderr.slice(-4000)}`);
  renameSync(draft, path);
  console.error(`lab: built ${name} in ${Math.round((Date.now() - started) / 1000)} s`);
}

function requireGo(): void {
  if (findInstalled("go")) return;
  const install = process.platform === "darwin" ? "brew install go" : "sudo snap install go --classic";
  throw new Error(
    `building the lab needs Go 1.26 or later. Install it with \`${install}\`, or from https://go.dev/dl/`,
  );
}

function minutes(seconds: number): string {
  return `${Math.ceil(seconds / 60)} min`;
}
