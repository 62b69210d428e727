// A stack that release 0.1.0 (commit 9874b8c) wrote from Node, taken over by programs in other languages.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { connect } from "../../support/kube.js";
import { pythonProject, succeeded, yamlProject } from "../../support/languages.js";
import { configMap } from "../../support/objects.js";

const kube = await connect();
afterAll(() => kube.close());

const released = readFileSync(join(import.meta.dirname, "../../fixtures/release-0.1.0/pulumi-state.json"), "utf8");
const runsIn = (resources) =>
  resources
    .filter(({ type }) => /:(Backup|Restore|Clone)$/.test(type))
    .map(({ id, outputs: { backupName, restoreName, cloneName } }) => ({ id, backupName, restoreName, cloneName }))
    .sort((a, b) => a.id.localeCompare(b.id));

test.each([
  ["YAML", yamlProject],
  ["Python", pythonProject],
])("a move to %s runs nothing and deletes nothing, and a later trigger runs all", async (_language, projectOf) => {
  const project = await projectOf("test/peers/plugin/programs/moved");
  const { resources } = JSON.parse(released).deployment;
  // In another cluster than its own, a Restore rightly runs again.
  const clusterId = resources.find(({ outputs }) => outputs?.clusterId).outputs.clusterId;
  const state = released.replaceAll(clusterId, kube.cluster.id).replaceAll("released", project.stackName);
  writeFileSync(join(project.folder, "state.json"), state);
  await project.pulumi("stack", "select", "--create", project.stackName);
  succeeded(await project.pulumi("stack", "import", "--file", "state.json"));

  expect(succeeded(await project.up())).toMatch(/Resources:\s+4 unchanged/);
  const moved = await project.resources();
  expect(moved.filter(({ type }) => type.includes("pulumi-nodejs"))).toEqual([]);
  expect(runsIn(moved)).toEqual(runsIn(resources));
  expect(await project.outputs()).toEqual(resources[0].outputs);
  expect(existsSync(join(project.folder, "backups"))).toBe(false);

  await kube.create(undefined, { apiVersion: "v1", kind: "Namespace", metadata: { name: "moving" } });
  await kube.create("moving", configMap("settings"));
  expect(succeeded(await project.up({ release: "second" }))).toMatch(/3 updated/);
  for (const copy of ["moving-restored", "moving-cloned"]) expect(await kube.names("cm", copy)).toContain("settings");
  succeeded(await project.pulumi("destroy", "--yes", "--skip-preview"));
  expect(await kube.get("ns", undefined, "moving-cloned")).toBeUndefined();
  await Promise.all(["moving", "moving-restored"].map((name) => kube.delete("ns", undefined, name)));
});
