import { expect } from "vitest";
import { locationSpecOf } from "../../../engine/server/api/location-spec.js";
import { kubectl } from "../../../lab/kubectl.js";
import { run } from "../../support/runs.js";
import { until } from "./wait.js";

let installing;

/** Velero's own, on which both its server and ours run. Resolves with whether this process made them. */
export function ensureVeleroCrds() {
  return (installing ??= (async () => {
    const isMissing = !(await kubectl(["get", "crd/backups.velero.io", "--ignore-not-found"]));
    expect(await run("velero", ["install", "--crds-only"])).toMatchObject({ code: 0 });
    return isMissing;
  })());
}

export async function removeVeleroCrds() {
  if (await installing) await kubectl(["delete", "crd", "--selector=component=velero"]);
}

/** Makes `store` the default storage location of the engine in `namespace`. */
export async function addLocation(kube, namespace, store) {
  await ensureVeleroCrds();
  const location = { metadata: { name: "default" }, spec: locationSpecOf({ url: store }) };
  await kube.create(namespace, { apiVersion: "velero.io/v1", kind: "BackupStorageLocation", ...location });
}

/** Has the Velero server back a namespace up, under that namespace's name. */
export async function veleroBackup(kube, name, options = {}) {
  const spec = { includedNamespaces: [name], storageLocation: "default", ...options };
  await kube.create("velero", { apiVersion: "velero.io/v1", kind: "Backup", metadata: { name }, spec });
  await expectToComplete(kube, "backups.velero.io", name);
}

/** Has it restore a backup's namespace under a new name, which it returns. */
export async function veleroRestore(sandbox, backupName, namespace) {
  const [{ kube }, name] = [sandbox, sandbox.newName()];
  await until(() => kube.get("backups.velero.io", "velero", backupName));
  const spec = { backupName, namespaceMapping: { [namespace]: name } };
  await kube.create("velero", { apiVersion: "velero.io/v1", kind: "Restore", metadata: { name }, spec });
  await expectToComplete(kube, "restores.velero.io", name);
  // Its finalizer would outlive the server, and hold Velero's namespace for ever.
  await kube.delete("restores.velero.io", "velero", name);
  return name;
}

async function expectToComplete(kube, resource, name) {
  const phase = async () => (await kube.get(resource, "velero", name)).status?.phase;
  expect(await until(async () => /^(Completed|PartiallyFailed|Failed.*)$/.exec(await phase())?.[0], name)).toBe(
    "Completed",
  );
}
