// Writes the schema that the plugin serves. It needs the declarations.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { projectRoot } from "../../lab/paths.js";
import { packageSchema } from "./package.js";

const schema = packageSchema(join(projectRoot, "dist/components/index.d.ts"));
writeFileSync(join(projectRoot, "dist/components/plugin/schema.json"), `${JSON.stringify(schema, null, 2)}\n`);
