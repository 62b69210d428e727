import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { LifeboatError } from "../base/problem.js";

export const bundleName = "lifeboat.mjs";

/** The whole command line as one file, which runs on stock Node. */
export function readBundle(): Buffer {
  const path = bundlePath();
  if (existsSync(path)) return readFileSync(path);
  const remedy = "Install the package again or, in a checkout, run `npm run build`.";
  throw new LifeboatError({ code: "bundle-missing", message: `the engine's bundle is not at ${path}`, remedy });
}

/** This module runs from source, from `dist`, or as a part of the bundle itself. */
function bundlePath(): string {
  const here = import.meta.url;
  if (here.endsWith(".mjs")) return fileURLToPath(here);
  return fileURLToPath(new URL(`../../${here.endsWith(".ts") ? "dist/" : ""}bundle/${bundleName}`, here));
}
