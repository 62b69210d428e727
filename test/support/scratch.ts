import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";

// Outside the lab nothing else would remove these, so everything temporary goes into one folder.
const outer = tmpdir();
const root = (process.env.TMPDIR = mkdtempSync(join(outer, "trust-")));
afterAll(() => {
  process.env.TMPDIR = outer;
  rmSync(root, { recursive: true });
});

export const scratchFolder = () => mkdtempSync(join(root, "test-"));

export function fileWith(content) {
  const path = join(scratchFolder(), "file");
  writeFileSync(path, content);
  return path;
}
