import { chmodSync, cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { projectRoot } from "../../lab/paths.js";
import { run, scratchFolder } from "./runs.js";

const { scripts: _scripts, ...manifest } = JSON.parse(readFileSync(join(projectRoot, "package.json"), "utf8"));

/** Installs the package as `npm pack` makes it, with its commands, the dependencies that it declares, and `peers`. */
export async function installPacked(project, peers = []) {
  // Without its scripts, or packing would rebuild the folder that other tests run from.
  const staging = scratchFolder();
  for (const path of [...manifest.files, "LICENSE"])
    cpSync(join(projectRoot, path), join(staging, path), { recursive: true });
  writeFileSync(join(staging, "package.json"), JSON.stringify(manifest));
  const tarball = join(staging, (await run("npm", ["pack", "--silent", "--offline"], { cwd: staging })).stdout.trim());
  const installed = join(project, "node_modules/pulumi-lifeboat");
  mkdirSync(installed, { recursive: true });
  await run("tar", ["-xzf", tarball, "-C", installed, "--strip-components=1"]);

  const link = (target, name) => {
    mkdirSync(dirname(join(project, "node_modules", name)), { recursive: true });
    symlinkSync(target, join(project, "node_modules", name));
  };
  for (const name of [...Object.keys(manifest.dependencies), "@pulumi/pulumi", ...peers])
    link(join(projectRoot, "node_modules", name), name);
  for (const [command, path] of Object.entries(manifest.bin)) {
    chmodSync(join(installed, path), 0o755);
    link(join(installed, path), `.bin/${command}`);
  }
}
