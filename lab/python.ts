import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { cached } from "./cache.js";

/** Installs packages from PyPI into the lab's cache if they are missing, and returns the Python that has them. */
export function ensurePython(name: string, requirements: string[]): string {
  const venv = cached(name, requirements.join(), (draft) => {
    console.error(`lab: installing ${name}, once: about 1 min`);
    execFileSync("python3", ["-m", "venv", draft]);
    execFileSync(join(draft, "bin/python"), ["-m", "pip", "install", "--quiet", ...requirements], { stdio: "pipe" });
  });
  return join(venv, "bin/python");
}
