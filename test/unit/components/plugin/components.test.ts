// The plugin's components, under Pulumi's mocks.
import * as pulumi from "@pulumi/pulumi";
import { expect, test, vi } from "vitest";

import { componentProvider } from "../../../../components/plugin/components.js";
import { builtSchema } from "../../../support/plugin.js";
import { deploy } from "../aws/mocks.js";

vi.mock("../../../../engine/image/bundle.js", () => ({
  bundleName: "lifeboat.mjs",
  readBundle: () => Buffer.from("bundle"),
}));

const schema = builtSchema();
const { construct } = componentProvider(schema);
const referenceTo = (urn) =>
  pulumi.runtime.deserializeProperty({ "4dabf18193072939515e22adb298388d": "5cf8f73096256a8f31e491e813e4eb8e", urn });

test("an EksBackup's engine takes a further Schedule, and its parts register all that other languages read of them", async () => {
  const registering = vi.spyOn(pulumi.ComponentResource.prototype, "registerOutputs");
  let parts;
  const stack = await deploy(async () => {
    const { state } = await construct("p", "lifeboat:index:EksBackup", { cluster: "prod" }, {});
    parts = [...Object.values(state), ...Object.values(state.schedules)].filter(pulumi.ComponentResource.isInstance);
    const engine = referenceTo(await state.engine.urn.promise());
    await construct("hourly", "lifeboat:index:Schedule", { engine, schedule: "@hourly" }, {});
    return state.store;
  });
  expect(stack.outputs).toMatch(/^s3:/);
  expect(stack.get("hourly-schedule").provider).toContain("::p-kubernetes::");

  expect(parts).toHaveLength(6);
  for (const part of parts) {
    const [registered] = registering.mock.calls[registering.mock.contexts.indexOf(part)];
    expect(Object.keys(registered).sort()).toEqual(Object.keys(schema.resources[part.__pulumiType].properties));
  }
});

test("an engine that another provider constructed is refused, since its cluster is not known", () => {
  expect(() => referenceTo("urn:pulumi:s::p::lifeboat:index:BackupEngine::far")).toThrow(
    /BackupEngine "far" .* same lifeboat provider/,
  );
});
