import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { extract } from "tar-stream";
import { expect, test, vi } from "vitest";
import { sha256 } from "../../../engine/base/digest.js";
import { buildImage } from "../../../engine/image/build.js";
import { digestOf, type ImageConfig } from "../../../engine/image/oci.js";
import type { ImageOptions } from "../../../engine/image/options.js";
import { parseReference } from "../../../engine/image/reference.js";
import { BaseRepository, platforms } from "./bases.js";
import { serve } from "./fake-registry.js";
import { arrange, installScript } from "./setting.js";

vi.mock("../../../engine/image/bundle.js", () => ({
  bundleName: "lifeboat.mjs",
  readBundle: () => Buffer.from("bundle"),
}));

type Files = Record<string, Buffer>;

async function untar(content: Buffer): Promise<Files> {
  const reader = extract();
  reader.end(content);
  const files: Files = {};
  for await (const entry of reader) files[entry.header.name] = await buffer(entry);
  return files;
}

/** Reads an archive as `docker load` does, checking each layer against the configuration. */
async function load(path = ""): Promise<{ tags: string[]; config: ImageConfig; layers: Files[]; top: Buffer }> {
  const files = await untar(readFileSync(path));
  const [entry] = JSON.parse(String(files["manifest.json"])) as [
    { Config: string; RepoTags: string[]; Layers: string[] },
  ];
  const config = JSON.parse(String(files[entry.Config])) as ImageConfig;
  const tars = entry.Layers.map((name) => gunzipSync(files[name] ?? ""));
  expect(tars.map(digestOf)).toEqual(config.rootfs.diff_ids);
  return { tags: entry.RepoTags, config, layers: await Promise.all(tars.map(untar)), top: tars.at(-1) ?? Buffer.of() };
}

test("tar writes a file for each platform, the same bytes each time", async () => {
  const { folder, options } = await arrange();
  const names = ["linux-amd64", "linux-arm64", "windows-ltsc2022-amd64"].map((name) => `lifeboat-1.2.3-${name}.tar`);
  const build = async (name: string, os: ImageOptions["os"]): Promise<string[]> => {
    await buildImage({ ...options, outputType: "tar", os, directory: join(folder, name) });
    expect(readdirSync(join(folder, name))).toEqual(names);
    return names.map((file) => sha256(readFileSync(join(folder, name, file))));
  };
  const first = await build("first", ["linux", "windows"]);
  vi.setSystemTime("2031-01-01");
  expect(await build("second", ["windows", "linux"]).finally(() => vi.useRealTimers())).toEqual(first);
});

test("a Linux image runs the bundle as a numbered user, and keeps its base's settings", async () => {
  const { folder, options } = await arrange();
  const result = await buildImage({ ...options, outputType: "tar", arch: ["arm64"], directory: folder });
  const { config, layers } = await load(result.platforms[0]?.file);
  expect(config).toMatchObject({
    ...platforms.arm64,
    config: { Entrypoint: ["node", "/opt/lifeboat/lifeboat.mjs"], User: "65532:65532", Env: ["NODE_VERSION=24"] },
  });
  expect(config.history).toHaveLength(3);
  expect(Object.keys(layers[2] ?? {}).slice(2)).toEqual(
    ["azure-blob", "azure-identity", "google-storage"].map((name) => `opt/lifeboat/${name}.mjs`),
  );
  expect(String(layers[1]?.["opt/lifeboat/lifeboat.mjs"])).toBe("bundle");
});

test("Windows ignores the architectures, takes its own release's base, and has Windows' layout", async () => {
  const { folder, options } = await arrange();
  const result = await buildImage({
    ...options,
    outputType: "tar",
    os: ["windows"],
    arch: ["arm64"],
    directory: folder,
  });
  expect(result.platforms.map(({ platform }) => platform)).toEqual(["windows-ltsc2022-amd64"]);
  const { config, layers, top } = await load(result.platforms[0]?.file);
  expect(config).toMatchObject({
    ...platforms.ltsc2022,
    config: { Entrypoint: ["node", "C:\\lifeboat\\lifeboat.mjs"] },
  });
  expect(Object.keys(layers[1] ?? {})).toEqual(["Files/", "Hives/", "Files/lifeboat/", "Files/lifeboat/lifeboat.mjs"]);
  expect(top.toString("latin1").match(/MSWINDOWS\.rawsd=AQAAgBQAAAAk/g)).toHaveLength(6);
});

test("Windows gets node.exe from a file, or from a release whose checksum matches", async () => {
  const { folder, options } = await arrange();
  let served = "MZ node";
  const sums = `${sha256(served)}  win-x64/node.exe\n`;
  const mirror = await serve(({ url }) => ({
    status: 200,
    body: url.pathname === "/v24/SHASUMS256.txt" ? sums : served,
  }));
  const windows = { ...options, outputType: "tar", os: ["windows"], directory: folder } satisfies ImageOptions;
  const downloaded = await buildImage({ ...windows, windowsNode: `http://${mirror}/v24` });
  const { config, layers } = await load(downloaded.platforms[0]?.file);
  expect(String(layers[1]?.["Files/lifeboat/node.exe"])).toBe(served);
  expect(config.config?.Entrypoint).toEqual(["C:\\lifeboat\\node.exe", "C:\\lifeboat\\lifeboat.mjs"]);

  writeFileSync(join(folder, "node.exe"), served);
  expect(await buildImage({ ...windows, windowsNode: join(folder, "node.exe") })).toEqual(downloaded);
  served = "MZ other";
  await expect(buildImage({ ...windows, windowsNode: `http://${mirror}/v24` })).rejects.toThrow("checksum");
});

test("a foreign layer is fetched from its URL and pushed as an ordinary one", async () => {
  const { source, target, options } = await arrange();
  let layer: Buffer = Buffer.of();
  const elsewhere = await serve(() => ({ status: 200, body: layer }));
  const bases = new BaseRepository(source.host, "bases/old");
  const { digest } = await bases.addImage(platforms.ltsc2022, (content) => {
    layer = content;
    return `http://${elsewhere}/layer`;
  });
  await buildImage({ ...options, outputType: "registry", os: ["windows"], windowsBase: `${bases.name}@${digest}` });
  expect(target.content.get(`/v2/acme/lifeboat/blobs/${digestOf(layer)}`)).toEqual(layer);
  expect(String(target.content.get("/v2/acme/lifeboat/manifests/1.2.3-windows-ltsc2022-amd64"))).not.toMatch(
    /foreign|urls/,
  );
});

test("docker is given one image, for this machine, under the plain tag", async () => {
  const { folder, options } = await arrange();
  installScript(folder, "docker", `test "$1 $2" = "load --input" && cp "$3" ${folder}/loaded.tar`);
  const { image } = await buildImage({ ...options, repository: undefined, os: ["linux", "windows"] });
  const { tags, config } = await load(join(folder, "loaded.tar"));
  expect([image, ...tags]).toEqual(Array(2).fill("docker.io/library/lifeboat:1.2.3"));
  expect(config).toMatchObject({ os: "linux", architecture: process.arch === "x64" ? "amd64" : process.arch });

  installScript(folder, "docker", "echo no daemon >&2; exit 1");
  await expect(buildImage(options)).rejects.toThrow("cannot load the image: no daemon");
});

test("a dry run gives the digest that a push does, and a second push sends nothing", async () => {
  const { target, options } = await arrange();
  const planned = await buildImage({ ...options, outputType: "registry", dryRun: true });
  expect(target.calls).toEqual([]);
  expect(await buildImage({ ...options, outputType: "registry" })).toEqual(planned);
  const list = target.content.get("/v2/acme/lifeboat/manifests/1.2.3") ?? Buffer.of();
  expect(planned.image).toBe(`${options.repository}:1.2.3@${digestOf(list)}`);
  target.calls.length = 0;
  await buildImage({ ...options, outputType: "registry" });
  expect(new Set(target.calls.map(({ method }) => method))).toEqual(new Set(["HEAD"]));
});

test("a damaged base layer fails the build and leaves no file", async () => {
  const { folder, source, options } = await arrange();
  for (const [path, content] of source.content) if (content[0] === 0x1f) source.content.set(path, content.subarray(1));
  const building = buildImage({ ...options, outputType: "tar", directory: folder });
  await expect(building).rejects.toMatchObject({ problem: { code: "image-damaged" } });
  expect(readdirSync(folder)).toEqual([]);
});

test("a base that lacks a platform is refused before anything is pushed", async () => {
  const { target, options } = await arrange();
  const building = buildImage({
    ...options,
    outputType: "registry",
    os: ["linux", "windows"],
    windowsVersion: "ltsc2025",
  });
  await expect(building).rejects.toThrow(
    /no image for windows-ltsc2025-amd64; it has linux-amd64, linux-arm64, windows-10/,
  );
  await expect(buildImage({ ...options, base: `${options.base}:absent` })).rejects.toThrow("answered 404");
  expect(target.calls).toEqual([]);
});

test.each([
  [{ outputType: "registry", repository: undefined }, "repository: is required"],
  [{ repository: "acme/lifeboat:1" }, "repository: must have no tag"],
  [{ repository: "acme/Lifeboat" }, "is not an image's name"],
  [{ tag: "../1" }, "tag: is not a tag"],
  [{ arch: ["s390x"] }, 'arch[0]: must be "amd64" or "arm64"'],
])("%j is refused", async (wrong, message) => {
  const { options } = await arrange();
  await expect(buildImage({ ...options, dryRun: true, ...(wrong as object) })).rejects.toThrow(message);
});

test.each([
  ["node:24", { registry: "docker.io", repository: "library/node", tag: "24" }],
  ["index.docker.io/acme/app", { registry: "docker.io", repository: "acme/app" }],
  ["localhost/app", { registry: "localhost", repository: "app" }],
  ["[::1]:5000/a/b:c", { registry: "[::1]:5000", repository: "a/b", tag: "c" }],
  [
    `host:5000/app@sha256:${"0".repeat(64)}`,
    { registry: "host:5000", repository: "app", digest: `sha256:${"0".repeat(64)}` },
  ],
  ["https://example.com/app", undefined],
  ["app@sha256:short", undefined],
])("the name %s", (text, reference) => {
  expect(parseReference(text)).toEqual(reference);
});
