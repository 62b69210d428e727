#!/usr/bin/env node
// `pulumi-resource-lifeboat`: the provider plugin, through which programs in other languages use this package.
import { packageVersion } from "../../engine/base/version.js";

// Pulumi puts flags of its own before its address.
const engineAddress = process.argv.slice(2).findLast((word) => /^[\w.-]+:\d+$/.test(word));

if (engineAddress) {
  const { serve } = await import("./server.js");
  console.log(String(await serve(engineAddress)));
} else if (process.argv.includes("--version")) {
  console.log(packageVersion);
} else {
  console.error(
    "This is a plugin that Pulumi starts. docs/languages.md says how to use it; `lifeboat` is the command line.",
  );
  process.exitCode = 1;
}
