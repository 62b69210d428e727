import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { cached, cacheEntry } from "./cache.js";
import { findInstalled } from "./paths.js";

export class CondaError extends Error {}

/** The first installer of conda packages on `PATH`. */
export function findConda(): string | undefined {
  return ["micromamba", "mamba", "conda"].map((name) => findInstalled(name)).find(Boolean);
}

/**
 * Installs a conda-forge package, such as `kubernetes-helm=3.19.0`, into the lab's cache if it is missing, and returns
 * the folder of its programs. The node tier has no network, so what it uses must have been asked for before.
 */
export function ensureCondaPackage(spec: string): string {
  const environment = cached(cacheName(spec), spec, (draft) => {
    const conda = findConda();
    if (!conda) throw new CondaError(`${spec} comes from conda-forge, which needs micromamba, mamba or conda on PATH`);
    console.error(`lab: fetching ${spec} from conda-forge`);
    // An environment has its own path written into its files, so it stays where it is made and only a link moves.
    const prefix = join(mkdtempSync(`${draft}-`), "env");
    const args = ["create", "--yes", "--quiet", "--prefix", prefix, "--override-channels", "--channel", "conda-forge"];
    const install = spawnSync(conda, [...args, spec], { encoding: "utf8" });
    if (install.status !== 0) {
      rmSync(join(prefix, ".."), { recursive: true, force: true });
      throw new CondaError(
        `could not fetch ${spec} from conda-forge:\n${(install.stdout + install.stderr).slice(-4000)}`,
      );
    }
    symlinkSync(prefix, draft);
  });
  return join(environment, "bin");
}

export function hasCondaPackage(spec: string): boolean {
  return existsSync(cacheEntry(cacheName(spec), spec));
}

function cacheName(spec: string): string {
  return `conda-${/^[\w.-]*/.exec(spec)?.[0]}`;
}
