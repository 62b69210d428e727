import { execFile } from "node:child_process";
import { mkdir, rename, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { LifeboatError, messageOf, problemOf } from "../base/problem.js";
import { writeArchive } from "./archive.js";
import type { Image } from "./assemble.js";
import type { RegistryAccess } from "./connection.js";
import { Destination } from "./destination.js";
import type { HeldBlob } from "./oci.js";
import type { ImageSpec } from "./options.js";
import type { Reference } from "./reference.js";
import type { Scratch } from "./scratch.js";

/** Images with the names that they are to have, and what delivering them needs. */
export interface Delivery {
  spec: ImageSpec;
  repository: Reference;
  images: { image: Image; tag: string }[];
  list: HeldBlob;
  access: RegistryAccess;
  note: (message: string) => void;
}

export const outputs: Record<ImageSpec["outputType"], (delivery: Delivery, scratch: Scratch) => Promise<void>> = {
  docker: loadIntoDocker,
  tar: writeFiles,
  registry: push,
};

export function archivePath(directory: string, tag: string): string {
  return resolve(directory, `lifeboat-${tag}.tar`);
}

async function push({ spec, repository, images, list, access, note }: Delivery, scratch: Scratch): Promise<void> {
  const destination = new Destination(repository, access);
  for (const { image, tag } of images) {
    note(`Pushing ${tag}`);
    await destination.pushImage(image, tag, scratch);
  }
  await destination.pushManifest(list, spec.tag);
}

async function writeFiles({ spec, repository, images, note }: Delivery, scratch: Scratch): Promise<void> {
  for (const { image, tag } of images) {
    const path = archivePath(spec.directory, tag);
    // A file with the final name is always whole.
    const partial = `${path}.${process.pid}.partial`;
    note(`Writing ${path}`);
    try {
      await mkdir(spec.directory, { recursive: true });
      await writeArchive(image, { ...repository, tag }, partial, scratch);
      await rename(partial, path);
    } catch (error) {
      await rm(partial, { force: true }).catch(() => undefined);
      throw new LifeboatError(problemOf(error, "write-failed"), { cause: error });
    }
  }
}

async function loadIntoDocker({ repository, images, access, note }: Delivery, scratch: Scratch): Promise<void> {
  const path = join(scratch.folder, "image.tar");
  for (const { image, tag } of images) {
    note(`Loading ${tag} into Docker`);
    await writeArchive(image, { ...repository, tag }, path, scratch);
    await promisify(execFile)("docker", ["load", "--input", path], { signal: access.signal }).catch(explainDockerError);
  }
}

function explainDockerError(error: NodeJS.ErrnoException & { stderr?: string }): never {
  const cause = error.code === "ENOENT" ? "docker is not installed" : error.stderr?.trim() || messageOf(error);
  const remedy = "The output types tar and registry need no Docker.";
  throw new LifeboatError(
    { code: "docker-failed", message: `cannot load the image: ${cause}`, remedy },
    { cause: error },
  );
}
