import { execFileSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ensurePrograms } from "./build.js";
import { projectRoot } from "./paths.js";
import { ensurePython } from "./python.js";

/** The Go module that holds the SDK's package, `lifeboat`. */
export const goSdkModule = "pulumi-lifeboat/sdk";

const pythonRequirements = ["pulumi==3.272.0", "parver~=1.0", "semver~=3.2", "setuptools~=80.0"];

/** Writes an SDK from the built schema with Pulumi's generator, and returns its folder. */
export function generateSdk(language: "python" | "go", folder: string): string {
  const generator = join(ensurePrograms(["pulumi-generate-sdk"]), "pulumi-generate-sdk");
  rmSync(join(folder, language === "go" ? "lifeboat" : "pulumi_lifeboat"), { recursive: true, force: true });
  execFileSync(generator, [join(projectRoot, "dist/components/plugin/schema.json"), language, folder]);
  if (language === "go") writeGoModule(folder, goSdkModule);
  return folder;
}

/** Makes a folder a Go module with the lab's pins of Pulumi's SDK. */
export function writeGoModule(folder: string, name: string, moreLines = ""): void {
  const pinned = (file: string): string => readFileSync(join(projectRoot, "lab/modules/pulumi-sdks", file), "utf8");
  writeFileSync(join(folder, "go.mod"), pinned("go.mod").replace(/^module .*/, `module ${name}`) + moreLines);
  writeFileSync(join(folder, "go.sum"), pinned("go.sum"));
}

/** A Python that has Pulumi's SDK, and what a generated one needs. */
export function ensurePulumiPython(): string {
  return ensurePython("pulumi-python", pythonRequirements);
}
