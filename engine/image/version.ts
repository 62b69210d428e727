import { createRequire } from "node:module";

/** Set when bundling, since the bundle runs without a package.json. */
declare const BUNDLED_VERSION: string | undefined;

export const version: string =
  typeof BUNDLED_VERSION === "string"
    ? BUNDLED_VERSION
    : (createRequire(import.meta.url)("pulumi-lifeboat/package.json") as { version: string }).version;
