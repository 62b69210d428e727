import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { availableParallelism, totalmem } from "node:os";
import { basename, dirname, join } from "node:path";
import { cached, cacheEntry } from "./cache.js";
import { ensureCondaPackage, hasCondaPackage } from "./conda.js";
import { cacheRoot, findInstalled, projectRoot } from "./paths.js";
import { type Packages, type Program, type ProgramName, programs } from "./programs.js";

const scripts: Record<string, string> = {
  // Pulumi's installer ships this beside the CLI; a CLI built from source lacks it.
  "pulumi-resource-pulumi-nodejs": `#!/bin/sh
exec node -e 'require("@pulumi/pulumi/cmd/dynamic-provider")' -- provider "$@"
`,
  lifeboat: `#!/bin/sh
exec node ${JSON.stringify(join(projectRoot, "dist/engine/cli/main.js"))} "$@"
`,
};

/** Whether a program is installed, or has been built. */
export function isAtHand(name: ProgramName): boolean {
  return existsSync(ownPath(name));
}

/**
 * Fetches the programs that `packages` has, builds whichever others are missing, and returns one folder that holds them
 * all, and those at the paths in `others`. It first says what that will take.
 */
export function ensurePrograms(names: ProgramName[], packages: Packages = {}, others: string[] = []): string {
  const toFetch = names.filter((name) => packages[name] && !hasCondaPackage(packages[name]));
  const toBuild = names.filter((name) => !packages[name] && !isAtHand(name));
  if (toBuild.length > 0) requireGo();
  announce(toFetch, toBuild);
  const paths: { name: string; path: string }[] = names.map((name) => {
    const spec = packages[name];
    return { name, path: spec ? join(ensureCondaPackage(spec), name) : ownPath(name) };
  });
  for (const name of toBuild) build(name, cachedPath(name));
  paths.push(...others.map((path) => ({ name: basename(path), path })));

  return cached("bin", JSON.stringify([paths, scripts]), (draft) => {
    mkdirSync(draft);
    for (const { name, path } of paths) symlinkSync(path, join(draft, name));
    for (const [name, text] of Object.entries(scripts)) writeFileSync(join(draft, name), text, { mode: 0o755 });
  });
}

function announce(toFetch: ProgramName[], toBuild: ProgramName[]): void {
  if (toFetch.length + toBuild.length === 0) return;
  const seconds = toBuild.reduce((sum, name) => sum + programs[name].seconds, 0);
  console.error(`lab: getting programs into ${cacheRoot}, once`);
  if (toFetch.length > 0) console.error(`lab:   from conda-forge, about 1 min: ${toFetch.join(", ")}`);
  if (toBuild.length > 0) console.error(`lab:   from source, about ${minutes(seconds)}: ${toBuild.join(", ")}`);
}

/** A cached copy of a file that a dependency of `modules/<module>` ships, such as a CRD. */
export function ensureModuleFile(module: string, dependency: string, path: string): string {
  return cached(basename(path), pins(module) + dependency + path, (draft) => {
    writeFileSync(draft, readFileSync(join(ensureDependency(module, dependency), path)));
  });
}

/** The folder in which Go keeps a dependency of `modules/<module>`. */
export function ensureDependency(module: string, dependency: string): string {
  requireGo();
  const listing = execFileSync("go", ["mod", "download", "-json", dependency], {
    cwd: moduleFolder(module),
    env: { ...process.env, GOWORK: "off" },
    encoding: "utf8",
  });
  return (JSON.parse(listing) as { Dir: string }).Dir;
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
  const compiler = `-gcflags=all=-dwarf=false${program.unoptimised ? " -N -l" : ""}`;
  return [compiler, `-ldflags=-s -w${stamps.join("")}`, ...tags];
}

function ownPath(name: ProgramName): string {
  return findInstalled(name) ?? cachedPath(name);
}

function cachedPath(name: ProgramName): string {
  const program: Program = programs[name];
  const source = program.source ? readFileSync(join(moduleFolder(program.module), program.source), "utf8") : "";
  return cacheEntry(name, pins(program.module) + buildFlags(program).join() + source);
}

function build(name: ProgramName, path: string): void {
  const program: Program = programs[name];
  console.error(`lab: building ${name} (about ${minutes(program.seconds)})`);
  const started = Date.now();
  const draft = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  const go = spawnSync("go", ["build", "-buildvcs=false", ...buildFlags(program), "-o", draft, program.goPackage], {
    cwd: moduleFolder(program.module),
    env: { ...lateCollection(), ...process.env, CGO_ENABLED: "0", GOWORK: "off" },
    encoding: "utf8",
  });
  if (go.status !== 0) throw new Error(`could not build ${name}:\n${go.stderr.slice(-4000)}`);
  renameSync(draft, path);
  console.error(`lab: built ${name} in ${Math.round((Date.now() - started) / 1000)} s`);
}

/** Go's compilers, one for each core, are a fifth quicker if they collect garbage only once memory is short. */
function lateCollection(): NodeJS.ProcessEnv {
  const memory = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  const mebibytes = Math.min(4096, Math.floor(memory / 2 ** 20 / (2 * availableParallelism())));
  return mebibytes >= 2048 ? { GOGC: "off", GOMEMLIMIT: `${mebibytes}MiB` } : {};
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
