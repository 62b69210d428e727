// The movers' scripts, run here against stock kopia.
import { randomBytes } from "node:crypto";
import { mkdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { runLocalKopia } from "../../../engine/volumes/kopia/local-kopia.js";
import { resultsIn } from "../../../engine/volumes/kopia/output.js";
import { createScript, downloadScript, uploadScript } from "../../../engine/volumes/kopia/script.js";
import { scratchFolder } from "../../support/runs.js";

const root = scratchFolder();
const repository = { store: new DirectoryStore(join(root, "store")), namespace: "shop", password: "secret" };
const run = (script) => runLocalKopia(repository, script, new AbortController().signal);
const folder = (name) => (mkdirSync(join(root, name)), join(root, name));
const download = (...downloads) =>
  downloadScript(
    repository,
    downloads.map((one) => ({ snapshotId, ...one })),
    { sparse: true },
  );
const random = randomBytes(96 << 20);
let snapshotId;

beforeAll(async () => {
  const path = folder("source");
  writeFileSync(join(path, "random"), random);
  writeFileSync(join(path, "hole"), "");
  truncateSync(join(path, "hole"), 8 << 20);
  await run(createScript(repository));
  [{ id: snapshotId }] = resultsIn(await run(uploadScript(repository, { path, source: "shop/data", backupUid: "u" })));
});
afterAll(() => rmSync(root, { recursive: true }));

test("a download keeps holes, and neither its cache nor its logs grow with the volume", async () => {
  const path = folder("whole");
  const output = await run(`${download({ path })}\ndu -sm "$WORK"; grep -rl WriteFile "$WORK/logs" || true`);
  expect(readFileSync(join(path, "random")).equals(random)).toBe(true);
  expect(statSync(join(path, "hole")).blocks).toBe(0);
  expect(Number(/^(\d+)\t/m.exec(output)[1])).toBeLessThan(70);
  expect(output).not.toContain("/logs/");
});

test("holes are written out where blocks are too large for kopia, and a kept volume is reported last", async () => {
  const [occupied, path] = [join(root, "source"), folder("on-zfs")];
  const output = await run(`stat() { echo 131072; }\n${download({ path: occupied, onlyIfEmpty: true }, { path })}`);
  expect(statSync(join(path, "hole")).blocks).toBeGreaterThan(0);
  expect(resultsIn(output.trim().split("\n").at(-1))).toEqual([{ occupied }]);
});
