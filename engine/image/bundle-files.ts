import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { LifeboatError } from "../base/problem.js";
import type { SdkName } from "../store/optional-sdks.js";

/** The file beside the bundle from which it loads an optional SDK. */
export function sdkFileName(name: SdkName): string {
  return `${name}.mjs`;
}

/** The bundle, or a file beside it. */
export function readBundleFile(name: string, isBundle = false): Buffer {
  const path = pathOf(name, isBundle);
  if (existsSync(path)) return readFileSync(path);
  const remedy = "Install the package again or, in a checkout, run `npm run build`.";
  throw new LifeboatError({ code: "bundle-missing", message: `the engine's bundle is not at ${path}`, remedy });
}

/** This module runs from source, from `dist`, or as a part of the bundle itself, under whatever name. */
function pathOf(name: string, isBundle: boolean): string {
  const here = import.meta.url;
  if (here.endsWith(".mjs")) return fileURLToPath(isBundle ? here : new URL(name, here));
  return fileURLToPath(new URL(`../../${here.endsWith(".ts") ? "dist/" : ""}bundle/${name}`, here));
}
