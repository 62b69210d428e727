import * as z from "zod";
import { packageVersion } from "../base/version.js";
import { parseReference, type Reference, tagPattern } from "./reference.js";

const referenceSchema = z.string().transform((text, context): Reference => {
  const reference = parseReference(text);
  if (reference) return reference;
  const message = `${JSON.stringify(text)} is not an image's name; write one such as registry.example.com/team/name`;
  context.addIssue({ code: "custom", message });
  return z.NEVER;
});

const outputTypes = ["docker", "tar", "registry"] as const;

export const imageFields = {
  /**
   * `docker` loads one image for this machine's platform, `tar` writes a file for each platform, and `registry` pushes
   * a tag for each platform and one manifest list.
   * @default "docker"
   */
  outputType: z.enum(outputTypes).default("docker"),
  /**
   * The image's name, without a tag. Required for `registry`.
   * @default "lifeboat"
   */
  repository: referenceSchema
    .refine(({ tag, digest }) => !tag && !digest, { error: "must have no tag or digest; give the tag as `tag`" })
    .optional(),
  /**
   * The tag of the manifest list, and the start of each platform's tag.
   * @default this package's version
   */
  tag: z
    .string()
    // Leaves room for `-windows-ltsc2022-amd64`.
    .refine((text) => tagPattern.test(text) && text.length <= 105, {
      error: 'is not a tag; use up to 105 letters, digits, "_", "." and "-"',
    })
    .default(packageVersion.replace("+", "_")),
  /**
   * The operating systems to build for. `docker` ignores them.
   * @default ["linux"]
   */
  os: z
    .array(z.enum(["linux", "windows"]))
    .min(1)
    .default(["linux"]),
  /**
   * The Linux architectures to build for. Windows, which is always amd64, and `docker` ignore them.
   * @default ["amd64", "arm64"]
   */
  arch: z
    .array(z.enum(["amd64", "arm64"]))
    .min(1)
    .default(["amd64", "arm64"]),
  /**
   * The release of Windows Server.
   * @default "ltsc2022"
   */
  windowsVersion: z.enum(["ltsc2019", "ltsc2022", "ltsc2025"]).default("ltsc2022"),
  /**
   * The Linux base, with `node` on its `PATH`. Name it by digest to get the same image later.
   * @default "node:24-slim"
   */
  base: referenceSchema.prefault("node:24-slim"),
  /**
   * The Windows base, with `node.exe` on its `PATH` unless `windowsNode` is given.
   * @default Microsoft's Nano Server of `windowsVersion`
   */
  windowsBase: referenceSchema.optional(),
  /**
   * Node to add to the Windows image: the path of a `node.exe`, or the URL of a release's folder.
   * @default "https://nodejs.org/dist/latest-v24.x", unless `windowsBase` is given
   */
  windowsNode: z.string().min(1).optional(),
  /**
   * Where `tar` writes its files.
   * @default "."
   */
  directory: z.string().min(1).default("."),
  /**
   * A login for the registry of `repository`.
   * @default what Docker's configuration file and credential helpers have
   */
  credentials: z.strictObject({ username: z.string().min(1), password: z.string().min(1) }).optional(),
  /**
   * Registries, as `host:port`, that may be reached over plain HTTP. Those on loopback always may.
   * @default []
   */
  insecureRegistries: z.array(z.string()).default([]),
  /**
   * Work out the digests, but write and push nothing.
   * @default false
   */
  dryRun: z.boolean().default(false),
};

export const imageSchema = z
  .strictObject(imageFields)
  .refine(({ outputType, repository }) => outputType !== "registry" || repository !== undefined, {
    path: ["repository"],
    error: "is required in order to push to a registry",
  });

export type ImageOptions = z.input<typeof imageSchema>;
export type ImageSpec = z.output<typeof imageSchema>;
