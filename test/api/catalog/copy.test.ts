import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { copyBackup } from "../../../engine/index.js";
import { newS3Store, scratchFolder } from "../../support/runs.js";
import { filesOf, newVolume, repositoryPassword, snapshotCount } from "../../support/volume-backups.js";

test("a volume with folders is copied, although kopia's migration gives those new ids", async () => {
  const [store, to, path] = [newS3Store(), newS3Store(), scratchFolder()];
  for (const folder of ["reports/2026", "empty/too"]) mkdirSync(join(path, folder), { recursive: true });
  for (const month of ["march", "april", "may", "a\nb"]) writeFileSync(join(path, "reports/2026", month), month);
  symlinkSync("2026/may", join(path, "reports/latest"));
  const { name, files } = await newVolume(store, path)("saved");
  expect(await copyBackup({ store, to, name, repositoryPassword })).toMatchObject({ phase: "Completed", warnings: [] });
  expect([await filesOf(to, name), await snapshotCount(to)]).toEqual([files, 1]);
});
