import { afterAll, test as base, expect } from "vitest";
import { connect, uniqueName } from "../../support/kube.js";
import { newSandbox } from "./new-sandbox.js";

export * from "./new-sandbox.js";

/** A `test` whose `sandbox` must be free of leftovers at the end. */
export function sandboxTests(open = async () => ({ kube: await connect() })) {
  let opened;
  afterAll(async () => (await opened)?.kube.close());
  return base.extend({
    sandbox: async ({ task }, use) => {
      const { kube, defaults } = await (opened ??= open());
      const sandbox = newSandbox(kube, defaults);
      await use(sandbox);
      const left = await sandbox.leftovers();
      await sandbox.clear();
      expect(left, `left behind by "${task.name}"`).toEqual([]);
    },
  });
}

export function expectCompleted(result) {
  expect(result.errors).toEqual([]);
  expect(result.phase).toBe("Completed");
  return result;
}

export const verdictsOf = ({ volumes }) => Object.fromEntries(volumes.map(({ claim, verdict }) => [claim, verdict]));

export const saidBy = (problems) => problems.map(({ message, remedy }) => `${message} ${remedy ?? ""}`).join("\n");

/** Makes a VolumeSnapshotClass with one of the lab driver's faults, and returns the metadata of a claim that uses it. */
export async function faultyClass(kube, fault) {
  const name = uniqueName(fault);
  await kube.create(undefined, {
    apiVersion: "snapshot.storage.k8s.io/v1",
    kind: "VolumeSnapshotClass",
    metadata: { name },
    driver: "csi.lab.local",
    deletionPolicy: "Retain",
    parameters: { fault },
  });
  return { annotations: { "velero.io/csi-volumesnapshot-class": name } };
}
