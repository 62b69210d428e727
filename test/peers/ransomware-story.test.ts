import { expect, test } from "vitest";
import { ensureMinio } from "../../lab/minio.js";
import { run, scratchFolder } from "../support/runs.js";

test(
  "after the bucket was ravaged and a backup planted, a new cluster gets the last night's objects and bytes",
  { timeout: 900_000 },
  async () => {
    // A node tier has no network to fetch it from.
    ensureMinio();
    const folder = scratchFolder();
    for (const act of ["before", "after"]) {
      const story = [process.execPath, "--import=tsx", "test/peers/support/ransomware-story.ts", act, folder];
      const { code, stdout, stderr } = await run(process.execPath, [
        "--import=tsx",
        "lab/main.ts",
        "run",
        "node",
        "--",
        ...story,
      ]);
      expect(code, stdout + stderr).toBe(0);
    }
  },
);
