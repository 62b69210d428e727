import { readFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { EksBackup } from "../../../../components/aws/index.js";
import { deploy } from "./mocks.js";

vi.mock("../../../../engine/image/bundle.js", () => ({
  bundleName: "lifeboat.mjs",
  readBundle: () => Buffer.from("bundle"),
}));

// What 0.1.0 declared in AWS for these arguments, under the same mocks. It stands for people's stacks, and is never made again.
const stacks = JSON.parse(
  readFileSync(new URL("../../../fixtures/format-1/aws-resources.json", import.meta.url), "utf8"),
);
const without = (inputs, names) => Object.fromEntries(Object.entries(inputs).filter(([name]) => !names.includes(name)));

test.for(stacks)(
  "the stack $name of 0.1.0 updates without losing or replacing anything",
  async ({ name, args, world, resources }) => {
    const now = await deploy(() => new EksBackup(name, args).store, world);
    expect(resources.map(({ type }) => type)).toContain("aws:iam/role:Role");
    for (const { inputs, ...urn } of resources) {
      const twin = now.resources.find((one) => one.type === urn.type && one.name === urn.name);
      expect(twin).toMatchObject(urn);
      // A role's rights are updated in place.
      const free = [...twin.ignored, ...(urn.type.endsWith(":RolePolicy") ? ["policy"] : [])];
      expect(without(twin.inputs, free), urn.name).toEqual(without(inputs, free));
    }
  },
);
