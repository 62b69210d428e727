import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { cached } from "../cache.js";
import { findInstalled } from "../paths.js";

export interface ImageRecipe {
  names: string[];
  /** Besides busybox: each name in `/bin` or whole path, and the program here to copy, by path or from `PATH`. */
  programs: Record<string, string>;
  /** Without one, the image sleeps. */
  entrypoint?: string[];
}

/** Each path in an image, and the file on this machine that goes there. */
type Files = Map<string, string>;

/** Assembles an image from this machine's programs and their libraries, and returns its cached archive. */
export function ensureImage(recipe: ImageRecipe): string {
  const files = filesOf({ busybox: "busybox", ...recipe.programs });
  const versions = [...files].map(([path, source]) => [path, statSync(source).size, statSync(source).mtimeMs]);
  const assembler = readFileSync(fileURLToPath(import.meta.url), "utf8");
  return cached("image.tar", JSON.stringify([recipe, versions, assembler]), (archive) => {
    const folder = mkdtempSync(join(tmpdir(), "lifeboat-image-"));
    try {
      fillRoot(join(folder, "root"), files);
      pack(folder, recipe, archive);
    } finally {
      rmSync(folder, { recursive: true });
    }
  });
}

function filesOf(programs: Record<string, string>): Files {
  const files: Files = new Map();
  for (const [name, program] of Object.entries(programs)) {
    const source = findInstalled(program);
    if (!source) throw new Error(`${program} is not installed, so it cannot go into an image`);
    files.set(resolve("/bin", name), source);
    // For a static program, ldd fails and lists nothing.
    const libraries = spawnSync("ldd", [source], { encoding: "utf8" }).stdout.match(/\/\S+(?= \(0x)/g) ?? [];
    for (const library of libraries) files.set(library, library);
  }
  return files;
}

function fillRoot(root: string, files: Files): void {
  for (const folder of ["etc", "root", "tmp", "usr"]) mkdirSync(join(root, folder), { recursive: true });
  chmodSync(join(root, "tmp"), 0o1777);
  writeFileSync(join(root, "etc/passwd"), "root:x:0:0::/root:/bin/sh\nnobody:x:65534:65534::/tmp:/bin/false\n");
  writeFileSync(join(root, "etc/group"), "root:x:0:\nnogroup:x:65534:\n");
  for (const [path, source] of files) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    copyFileSync(source, join(root, path));
  }
  symlinkSync("../bin", join(root, "usr/bin"));
  for (const applet of execFileSync("busybox", ["--list"], { encoding: "utf8" }).trim().split("\n")) {
    if (!existsSync(join(root, "bin", applet))) symlinkSync("busybox", join(root, "bin", applet));
  }
}

/** Writes `folder/root` as a one-layer image, in the format of `docker save`. */
function pack(folder: string, { names, entrypoint }: ImageRecipe, archive: string): void {
  execFileSync("tar", ["-cf", "layer.tar", "--owner=0", "--group=0", "--mode=a+rX", "-C", "root", "."], {
    cwd: folder,
  });
  const layerHash = createHash("sha256")
    .update(readFileSync(join(folder, "layer.tar")))
    .digest("hex");
  const config = {
    architecture: process.arch === "x64" ? "amd64" : process.arch,
    os: "linux",
    config: { Env: ["PATH=/bin"], ...(entrypoint ? { Entrypoint: entrypoint } : { Cmd: ["sleep", "1000000"] }) },
    rootfs: { type: "layers", diff_ids: [`sha256:${layerHash}`] },
  };
  const manifest = [{ Config: "config.json", RepoTags: names, Layers: ["layer.tar"] }];
  writeFileSync(join(folder, "config.json"), JSON.stringify(config));
  writeFileSync(join(folder, "manifest.json"), JSON.stringify(manifest));
  execFileSync("tar", ["-cf", archive, "-C", folder, "manifest.json", "config.json", "layer.tar"]);
}
