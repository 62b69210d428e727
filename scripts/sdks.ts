// Generates the Python and Go SDKs from the built schema: npm run sdks [-- FOLDER]
import { resolve } from "node:path";
import { generateSdk } from "../lab/sdks.js";

const [, , folder = "sdk"] = process.argv;
for (const language of ["python", "go"] as const) console.log(generateSdk(language, resolve(folder, language)));
