import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { projectRoot } from "../../../lab/paths.js";

export const pages = ["README.md", ...readdirSync(join(projectRoot, "docs")).map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith(".md"))
  .map((path) => ({ path, text: readFileSync(join(projectRoot, path), "utf8") }));

/** The fenced blocks of these languages, each named by its page and line. */
export function codeBlocks(...languages) {
  return pages.flatMap(({ path, text }) =>
    [...text.matchAll(/^ *```(\w*)\n([^]*?)^ *```/gm)]
      .filter(([, language]) => languages.includes(language))
      .map((match) => ({ name: `${path}:${text.slice(0, match.index).split("\n").length}`, code: match[2] })),
  );
}
