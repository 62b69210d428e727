// The process that `ComponentProcess` starts. It ends with the plugin.
import * as pulumi from "@pulumi/pulumi";
import { packageVersion } from "../../engine/base/version.js";
import { componentProvider } from "./components.js";
import { readSchema } from "./schema.js";

process.on("disconnect", () => process.exit(0));
await pulumi.provider.main({ version: packageVersion, ...componentProvider(readSchema()) }, process.argv.slice(2));
