// What `backup files` refuses, which it knows before it needs kopia.
import { expect, test } from "vitest";
import { backupFiles } from "../../../engine/index.js";
import { storedBackup } from "../../support/stored.js";

const files = { repository: "shop", snapshotId: "f" };
const restoreIt = "Restore it beside the original: --include-objects shop/pvc/data --namespace-mappings shop:scratch.";

test.each([
  ["is an image of its whole device", { verdict: "files", moved: true, files: { ...files, device: true } }, restoreIt],
  ["was not saved (a policy skips it)", { verdict: "skipped", reason: "a policy skips it", moved: false }, undefined],
])("files are not read from a volume whose data %s", async (form, saved, remedy) => {
  const backup = await storedBackup([], { volumes: [{ namespace: "shop", claim: "data", reason: "", ...saved }] });
  for (const path of ["shop/data", "shop/data/orders.db"]) {
    const { problem } = await backupFiles({ ...backup, path }).catch((error) => error);
    expect(problem).toEqual({ code: "files-not-in-store", message: `the data of shop/data ${form}`, remedy });
  }
});
