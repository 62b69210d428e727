import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { cached } from "./cache.js";
import { projectRoot } from "./paths.js";

/** Installs what `modules/<module>/package-lock.json` pins into the lab's cache, and returns the folder of its programs. */
export function ensureNpmPackage(module: string): string {
  const pinned = (file: string): string => join(projectRoot, "lab/modules", module, file);
  const folder = cached(module, readFileSync(pinned("package-lock.json"), "utf8"), (draft) => {
    console.error(`lab: installing ${module}, once: about 1 min`);
    mkdirSync(draft);
    for (const file of ["package.json", "package-lock.json"]) copyFileSync(pinned(file), join(draft, file));
    execFileSync("npm", ["ci", "--ignore-scripts", "--no-audit", "--no-fund", "--prefix", draft], { stdio: "pipe" });
  });
  return join(folder, "node_modules/.bin");
}
