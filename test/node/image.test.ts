import { execFile } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { sha256 } from "../../engine/base/digest.js";
import { packageVersion as version } from "../../engine/base/version.js";
import type { ImageResult } from "../../engine/image/build.js";
import { type Descriptor, digestOf, mediaTypes } from "../../engine/image/oci.js";
import { createObjects, kubectl } from "../../lab/kubectl.js";
import { importImage } from "../../lab/node/containerd.js";
import { ensureImage } from "../../lab/node/image-archive.js";
import { imageNames } from "../../lab/node/images.js";
import { projectRoot } from "../../lab/paths.js";
import { startRegistry } from "../../lab/registry.js";
import { Workspace } from "../../lab/workspace.js";
import { BaseRepository, platforms } from "../unit/image/bases.js";

const workspace = new Workspace();
const [hostArch, otherArch] = process.arch === "x64" ? (["amd64", "arm64"] as const) : (["arm64", "amd64"] as const);
const platformNames = ["linux-amd64", "linux-arm64", "windows-ltsc2022-amd64"];
const namespace = "engine-image";
let host: string;
let bases: BaseRepository;

async function run(program: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(program, args)).stdout;
}

function inspect(image: string, ...flags: string[]): Promise<string> {
  return run("skopeo", "inspect", "--tls-verify=false", ...flags, image);
}

async function build(...flags: string[]): Promise<ImageResult> {
  const command = [join(projectRoot, "dist/engine/cli/main.js"), "image", "build", "-o", "json", ...flags];
  return JSON.parse(
    await run(process.execPath, ...command, `--base=${bases.name}`, `--windows-base=${bases.name}`),
  ) as ImageResult;
}

/** The lab's Node image, as the base for this machine's platform. */
async function pushNodeBase(): Promise<Descriptor> {
  const archive = ensureImage({ names: [imageNames.node], programs: { node: process.execPath } });
  const target = `docker://${bases.name}:node`;
  const flags = [
    "--insecure-policy",
    "--dest-tls-verify=false",
    "--dest-compress-format=gzip",
    "--dest-compress-level=1",
  ];
  await run("skopeo", "copy", ...flags, `docker-archive:${archive}`, target);
  const manifest = Buffer.from(await inspect(target, "--raw"));
  return {
    mediaType: mediaTypes.dockerManifest,
    digest: digestOf(manifest),
    size: manifest.length,
    platform: platforms[hostArch],
  };
}

/** What `lifeboat --help` prints in a pod that may not be root. */
async function helpFrom(name: string, image: string): Promise<string> {
  const securityContext = { runAsNonRoot: true, readOnlyRootFilesystem: true };
  const spec = { restartPolicy: "Never", containers: [{ name, image, args: ["--help"], securityContext }] };
  await createObjects([{ apiVersion: "v1", kind: "Pod", metadata: { name, namespace }, spec }]);
  const state = (): Promise<string> =>
    kubectl(["get", "pod", "-n", namespace, name, "-o", "jsonpath={.status.phase} {.status.containerStatuses}"]);
  await expect.poll(state, { timeout: 60_000, interval: 500 }).toMatch(/^Succeeded/);
  return kubectl(["logs", "-n", namespace, name]);
}

beforeAll(async () => {
  vi.stubEnv("DOCKER_CONFIG", workspace.folder);
  await kubectl(["create", "namespace", namespace]);
  await kubectl(["wait", "-n", namespace, "serviceaccount/default", "--for=create"]);
  ({ host } = await startRegistry(workspace));
  bases = new BaseRepository(host, "bases/node");
  const others = [platforms[otherArch], platforms.ltsc2019, platforms.ltsc2022].map((each) => bases.addImage(each));
  await bases.addList(await Promise.all([pushNodeBase(), ...others]));
});

afterAll(async () => {
  vi.unstubAllEnvs();
  await workspace.stop();
  await kubectl(["delete", "namespace", namespace, "--wait=false"]);
});

test("a registry gets a tag for each platform and one manifest list, all of which skopeo can pull", async () => {
  const repository = `${host}/acme/lifeboat`;
  const result = await build("--output-type=registry", `--repository=${repository}`, "--os=linux,windows");
  const { Tags } = JSON.parse(await run("skopeo", "list-tags", "--tls-verify=false", `docker://${repository}`)) as {
    Tags: string[];
  };
  expect(Tags.sort()).toEqual([version, ...platformNames.map((name) => `${version}-${name}`)]);

  const list = await inspect(`docker://${repository}:${version}`, "--raw");
  const { manifests } = JSON.parse(list) as { manifests: Descriptor[] };
  expect(result.image).toBe(`${repository}:${version}@sha256:${sha256(list)}`);
  expect(manifests.map(({ digest }) => digest)).toEqual(result.platforms.map(({ digest }) => digest));
  expect(manifests.map(({ platform }) => platform)).toMatchObject([
    platforms.amd64,
    { os: "linux", architecture: "arm64" },
    platforms.ltsc2022,
  ]);
  // skopeo checks every blob against its digest as it copies.
  const flags = ["--insecure-policy", "--all", "--src-tls-verify=false"];
  await run("skopeo", "copy", ...flags, `docker://${repository}:${version}`, `oci:${workspace.path("pulled")}`);
});

test("a push to another registry copies the base, and gives the same digest", async () => {
  const second = new Workspace();
  try {
    const repository = `${(await startRegistry(second)).host}/lifeboat`;
    const copied = await build("--output-type=registry", `--repository=${repository}`);
    const planned = await build("--output-type=registry", `--repository=${host}/planned`, "--dry-run");
    const pulled = await inspect(`docker://${repository}:${version}`, "--raw");
    expect([copied, planned].map(({ image }) => image.split("@sha256:")[1])).toEqual(Array(2).fill(sha256(pulled)));
  } finally {
    await second.stop();
  }
});

test("tar files are the same each time, and skopeo reads them in both formats", async () => {
  const checksums = async (directory: string): Promise<string[]> => {
    await build("--output-type=tar", "--os=linux,windows", `--directory=${directory}`);
    expect(readdirSync(directory)).toEqual(platformNames.map((name) => `lifeboat-${version}-${name}.tar`));
    return readdirSync(directory).map((file) => sha256(readFileSync(join(directory, file))));
  };
  expect(await checksums(workspace.path("second"))).toEqual(await checksums(workspace.path("first")));
  for (const format of ["docker-archive", "oci-archive"]) {
    const file = workspace.path("first", `lifeboat-${version}-windows-ltsc2022-amd64.tar`);
    expect(JSON.parse(await inspect(`${format}:${file}`, "--config"))).toMatchObject({
      os: "windows",
      config: { User: "ContainerUser" },
    });
    await run("skopeo", "copy", "--insecure-policy", `${format}:${file}`, `dir:${workspace.path(format)}`);
  }
});

test("the Linux image runs on the node, loaded as Docker would or pulled from the registry", async () => {
  // Stands in for a Docker daemon by keeping the archive that it is told to load.
  writeFileSync(workspace.path("docker"), `#!/bin/sh\ncp "$3" ${workspace.path("loaded.tar")}\n`, { mode: 0o755 });
  vi.stubEnv("PATH", `${workspace.folder}:${process.env.PATH}`);
  const loaded = await build("--repository=lab.local/lifeboat");
  await importImage(workspace.path("loaded.tar"));
  // In this order: once the kubelet has pulled an image, it wants to pull it under every other name too.
  expect(await helpFrom("loaded", loaded.image)).toContain("Usage: lifeboat");

  const pushed = await build("--output-type=registry", `--repository=${host}/acme/runs`);
  expect(await helpFrom("pushed", pushed.image)).toContain("Usage: lifeboat");
});
