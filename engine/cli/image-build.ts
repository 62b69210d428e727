import { type Command, Option } from "commander";
import type { ImageResult } from "../image/build.js";
import type { ImageOptions } from "../image/options.js";
import type { ProgressEvent } from "../spec/journal.js";

type Flags = ImageOptions & { output?: string };

const examples = `
Examples:
  lifeboat image build
  lifeboat image build --output-type tar --os linux,windows --directory out
  lifeboat image build --output-type registry --repository ghcr.io/acme/lifeboat

Logins come from Docker's configuration file and its credential helpers.`;

export function addImageBuild(program: Command): void {
  program
    .command("image")
    .description("Work with the engine's container image")
    .command("build")
    .description("Build the engine's image on a Node base, without a Docker daemon")
    .option("--output-type <type>", "docker, tar or registry (default: docker)")
    .option("--repository <name>", "the image's name, without a tag (default: lifeboat)")
    .option("--tag <tag>", "its tag (default: this package's version)")
    .option("--os <list>", "linux, windows or both (default: linux)", list)
    .option("--arch <list>", "Linux architectures (default: amd64,arm64)", list)
    .option("--windows-version <release>", "ltsc2019, ltsc2022 or ltsc2025 (default: ltsc2022)")
    .option("--base <image>", "the Linux base (default: node:24-slim)")
    .option("--windows-base <image>", "the Windows base (default: Nano Server)")
    .option("--windows-node <place>", "a node.exe to add, or the URL of a Node release")
    .option("--directory <path>", "where tar files go (default: .)")
    .option("--insecure-registries <list>", "registries to reach over plain HTTP", list)
    .option("--dry-run", "print the digests, but write and push nothing")
    .addOption(new Option("-o, --output <format>", "how to print the result").choices(["table", "json"]))
    .addHelpText("after", examples)
    .action(run);
}

async function run({ output, ...options }: Flags): Promise<void> {
  const { buildImage } = await import("../image/build.js");
  const interruption = new AbortController();
  process.once("SIGINT", () => interruption.abort()).once("SIGTERM", () => interruption.abort());
  const result = await buildImage(options, { signal: interruption.signal, onProgress: printNote });
  console.log(output === "json" ? JSON.stringify(result, undefined, 2) : describe(result));
}

function list(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(",").map((item) => item.trim())];
}

function printNote(event: ProgressEvent): void {
  if (event.type === "note") console.error(event.message);
}

function describe({ image, platforms }: ImageResult): string {
  const lines = platforms.map(({ name, file, digest }) => `${file ?? name}\n  ${digest}`);
  return [...lines, ...(image.includes("@") ? [image] : [])].join("\n");
}
