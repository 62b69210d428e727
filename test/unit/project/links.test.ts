import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { projectRoot } from "../../../lab/paths.js";
import { pages } from "./pages.js";

const prose = (text) => text.replace(/^ *```[^]*?^ *```/gm, "");
const linksOf = (text) =>
  prose(text)
    .replace(/`[^`\n]*`/g, "")
    .match(/(?<=\]\()(?![a-z]+:)[^)\s]+(?=\))/g) ?? [];
const anchorsOf = (text) =>
  (prose(text).match(/(?<=^#+ ).*/gm) ?? []).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test.each(pages)("the links of $path lead to files and headings that exist", ({ path, text }) => {
  const broken = linksOf(text).filter((link) => {
    const [file, anchor] = link.split("#");
    const target = file ? join(dirname(path), file) : path;
    if (!anchor) return !existsSync(join(projectRoot, target));
    return !anchorsOf(pages.find((page) => page.path === target)?.text ?? "").includes(anchor);
  });
  expect(broken).toEqual([]);
});

test("the README links to every page", () => {
  const [readme, ...others] = pages;
  expect(linksOf(readme.text)).toEqual(expect.arrayContaining(others.map(({ path }) => path)));
});
