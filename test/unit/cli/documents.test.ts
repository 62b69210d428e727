import { expect, test } from "vitest";
import { optionsOf } from "../../../engine/cli/flags/flag.js";
import { buildProgram } from "../../../engine/cli/program.js";
import { configMap } from "../../support/objects.js";
import { fileWith } from "../../support/scratch.js";

test.each([
  ["backup", "--hooks", "hooks"],
  ["restore", "--hooks", "hooks"],
  ["clone", "--replace-secrets", "replaceSecrets"],
])("%s create takes for %s a file that is still wrapped in its ConfigMap", async (noun, flag, option) => {
  const named = (parent, name) => parent.commands.find((command) => command.name() === name);
  const command = named(named(buildProgram(), noun), "create");
  command.parseOptions([flag, fileWith(JSON.stringify(configMap("file", { "file.yaml": "resources: []" })))]);
  expect((await optionsOf(command))[option]).toEqual({ resources: [] });
});
