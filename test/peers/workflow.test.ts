import { join } from "node:path";
import { expect, test } from "vitest";
import { ensureCondaPackage } from "../../lab/conda.js";
import { projectRoot } from "../../lab/paths.js";
import { run } from "../support/runs.js";

test("the preview example's workflow passes actionlint", async () => {
  const workflow = join(projectRoot, "examples/preview-environment/.github/workflows/preview.yml");
  const linted = await run(join(ensureCondaPackage("actionlint"), "actionlint"), [workflow]);
  expect(linted).toEqual({ code: 0, stdout: "", stderr: "" });
});
