import { expect } from "vitest";
import { until } from "./wait.js";

/** Has the Velero server back a namespace up, under that namespace's name. */
export async function veleroBackup(kube, name, options = {}) {
  const spec = { includedNamespaces: [name], storageLocation: "default", ...options };
  await kube.create("velero", { apiVersion: "velero.io/v1", kind: "Backup", metadata: { name }, spec });
  const phase = async () => (await kube.get("backups.velero.io", "velero", name)).status?.phase;
  expect(await until(async () => /^(Completed|PartiallyFailed|Failed.*)$/.exec(await phase())?.[0], name)).toBe(
    "Completed",
  );
}
